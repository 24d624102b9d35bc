// Algorithm 3: route a matching through the fabric, from the outer stages inwards.
//
// Where the paper recurses into each block, this does all the blocks of one depth together.
#pragma once

#include "pick.hpp"

namespace tetris::TETRIS_BUILD {

template <int N>
class Router {
 public:
  Router(const Residual<N>& residual, const Timeline<N>& timeline, const Matching<N>& matching)
      : residual_(residual), timeline_(timeline), matching_(matching) {}

  void route() {
    const int size = matching_.size;
    std::memset(user_, NOBODY, sizeof user_);
    for (int i = 0; i < size; i++) {
      int src = matching_.port[TX][i], dst = matching_.port[RX][i];
      paths_[i].start = 0;
      paths_[i].work = std::max(residual_.work[TX][src], residual_.work[RX][dst]);
      move(i, src, dst);
    }
    for (int depth = 0; depth < MIDDLE; depth++) {
      for (auto left = PortSet<N>::below(size); left;) orient_next_component(depth, left);
      descend(depth);
    }
  }

  // The halves that a routed circuit takes, with its lane into the middle stage as the top bit.
  int halves(int circuit) const { return paths_[circuit].at[TX]; }

  Time start(int circuit) const {
    const Path& path = paths_[circuit];
    const auto& middle = timeline_.stage(RX, MIDDLE);
    return std::max(path.start, middle.ready[path.at[TX] >> MIDDLE][path.at[RX]]);
  }

 private:
  static constexpr int MIDDLE = Benes<N>::MIDDLE;
  static constexpr int NOBODY = -1;

  // A circuit of the matching, and its path as far as that is chosen.
  struct alignas(64) Path {
    Time start;       // when the hops so far are ready
    Time work;        // left at its busier end
    Time through[2];  // what `start` would become, by the half taken at this depth
    int at[2];        // its position on each side
    int component;    // named by its first circuit
    int half;         // the half that it takes if that first circuit takes the upper
  };

  // Two circuits on one element take opposite halves. A circuit has an element on each side, so a
  // component is a chain or a ring, which this walks from the first circuit that is `left`.
  ALWAYS_INLINE void orient_next_component(int depth, PortSet<N>& left) {
    const auto &entry = timeline_.stage(TX, depth), &exit = timeline_.stage(RX, depth);
    const PortSet<N> before = left;
    const int first = left.first(), bit = 1 << depth;

    // The highest endpoint cost if `first` takes the upper half, and if all is swapped. A circuit
    // that starts at the same time either way cannot tell the two apart, and is left out.
    Time worst = 0, worst_swapped = 0;
    int64_t saving = 0;  // how many fewer elements change state, if all is swapped

    auto weigh = [&](int i, int half) ALWAYS_INLINE {
      Path& path = paths_[i];
      auto through = [&](int h) ALWAYS_INLINE {
        Time boundary = std::max(entry.ready[h][path.at[TX]], exit.ready[h][path.at[RX]]);
        return path.through[h] = std::max(path.start, boundary);
      };
      Time start = through(half), start_swapped = through(!half);
      Time work = path.work - Time{start == start_swapped} * NEVER;
      worst = std::max(worst, start + work);
      worst_swapped = std::max(worst_swapped, start_swapped + work);
      path.component = first, path.half = half;
      left.remove(i);
    };
    // Moves `i`, which takes `half`, to the other circuit on its element on one side.
    auto step = [&](int& i, Side side, int half) ALWAYS_INLINE {
      int at = paths_[i].at[side];
      saving += (half ? -1 : 1) * (side == TX ? entry : exit).lean[at];
      i = user_[side][at ^ bit];
      if (i <= first) return false;  // the end of a chain, or once round a ring
      weigh(i, !half);
      return true;
    };
    int i = first;
    weigh(first, 0);
    while (step(i, TX, 0) && step(i, RX, 1)) {}
    if (i == NOBODY)
      for (i = first; step(i, RX, 0) && step(i, TX, 1);) {}

    Time gain = worst - worst_swapped;
    if ((gain | (worst == 0)) == 0) gain = compare_costs(before - left);  // the highest costs tie
    swapped_[first] = 2 * gain + (saving > 0) > 0;  // by cost, then by changes of state
  }

  // Compares the sorted endpoint costs (L) of the two orientations in full, which is seldom
  // needed. Positive if swapping lowers them.
  [[gnu::cold]] Time compare_costs(PortSet<N> component) const {
    Time costs[2][2 * N];
    int size = 0;
    for (int i : component)
      for (Side side : {TX, RX}) {
        Time work = residual_.work[side][matching_.port[side][i]];
        for (int swap : {0, 1}) costs[swap][size] = paths_[i].through[paths_[i].half ^ swap] + work;
        size++;
      }
    for (Time* list : costs) std::sort(list, list + size);
    while (size--)
      if (Time difference = costs[0][size] - costs[1][size]) return difference;
    return 0;
  }

  // Sends each circuit into the half chosen for it.
  void descend(int depth) {
    std::memset(user_, NOBODY, sizeof user_);
    for (int i = 0, size = matching_.size, bit = 1 << depth; i < size; i++) {
      Path& path = paths_[i];
      int half = path.half ^ swapped_[path.component];
      path.start = path.through[half];
      move(i, (path.at[TX] & ~bit) | half << depth, (path.at[RX] & ~bit) | half << depth);
    }
  }

  void move(int i, int in, int out) {
    paths_[i].at[TX] = in, paths_[i].at[RX] = out;
    user_[TX][in] = user_[RX][out] = i;
  }

  const Residual<N>& residual_;
  const Timeline<N>& timeline_;
  const Matching<N>& matching_;
  Path paths_[N];
  int16_t user_[2][N];  // by side and position: the circuit there
  int swapped_[N];      // by component
};

}  // namespace tetris::TETRIS_BUILD
