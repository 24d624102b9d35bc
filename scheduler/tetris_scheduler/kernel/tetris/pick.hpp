// The end of Algorithm 2: take the candidates greedily, the most urgent first.
#pragma once

#include "cover.hpp"
#include "residual.hpp"

namespace tetris::TETRIS_BUILD {

template <int N>
struct Matching {
  int size = 0;
  int port[2][N];  // by side, in the order of selection
};

// Candidates go by the work at their busier end, then by length. So they need no sorting: it is
// enough to visit the endpoints by falling work, and let each take its longest candidate.
template <int N>
class Picker {
 public:
  using Set = PortSet<N>;

  Picker(const Residual<N>& residual, Cover<N>& cover, Matching<N>& matching)
      : residual_(residual), cover_(cover), matching_(matching) {}

  // Sorts each endpoint's peers by falling length. Call it once: no round changes a length.
  void sort_peers() {
    const auto& length = residual_.length;
    alignas(64) Time lengths[N] = {}, places[N];
    for (Side side : {TX, RX})
      for (int port : residual_.active[side]) {
        const Set peers = residual_.peers[side][port];
        int count = 0;
        for (int peer : peers)
          lengths[count++] = side == TX ? length[port][peer] : length[peer][port];
        rank_falling(lengths, count, places);
        const Time* place = places;
        for (int peer : peers) list(side, port)[*place++] = peer;
      }
  }

  // Sorts the endpoints by falling work. Call it before each round.
  void sort_endpoints() {
    alignas(64) Time places[2 * N];
    int count = 0;
    for (Side side : {TX, RX})
      for (int port : residual_.active[side]) works_[count++] = residual_.work[side][port];
    rank_falling(works_, count, places);
    const Time* place = places;
    for (Side side : {TX, RX})
      for (int port : residual_.active[side]) {
        place_[side][port] = *place;
        busiest_first_[*place++] = {residual_.work[side][port], side, port};
      }
    busiest_first_[count].work = -1;
    endpoints_ = count;
  }

  // Extends the matching until no candidate is left. With `check`, it keeps a cover possible.
  void pick(bool check) {
    check_ = check;
    Waiting waiting = Waiting::below(endpoints_);
    for (int i = 0; i < matching_.size; i++) strike(i, waiting);
    while (waiting && cover_.unused[TX] && cover_.unused[RX]) {
      int place = waiting.pop();
      const Endpoint& endpoint = busiest_first_[place];
      if (busiest_first_[place + 1].work == endpoint.work) {
        int from = matching_.size;
        pick_tied(place, waiting);
        for (int i = from; i < matching_.size; i++) strike(i, waiting);
      } else if (pick_alone(endpoint.side, endpoint.port)) {
        strike(matching_.size - 1, waiting);
      }
    }
  }

 private:
  using Waiting = PortSet<2 * N>;  // places in busiest_first_

  struct Endpoint {
    Time work;
    Side side;
    int port;
  };

  // An endpoint's best candidate, when it was last asked.
  struct Offer {
    Time length;
    int pair;  // src * N + dst
    Side side;
    const uint8_t* cursor;
    bool operator<(const Offer& other) const {
      return std::tie(length, other.pair) < std::tie(other.length, pair);
    }
  };

  ALWAYS_INLINE bool pick_alone(Side side, int port) {
    const uint8_t* cursor = list(side, port);
    while (Set peers = options(side, port)) {
      cursor = first_in(peers, cursor);
      int exchange = (port ^ *cursor) & -side;  // no branch: the side is as good as random
      if (take(port ^ exchange, *cursor ^ exchange)) return true;
    }
    return false;
  }

  // The endpoints with as much work as the one at `place` merge their lists, through a heap.
  void pick_tied(int place, Waiting& waiting) {
    Set level[2];
    for (Time work = busiest_first_[place].work; busiest_first_[place].work == work; place++) {
      level[busiest_first_[place].side].add(busiest_first_[place].port);
      waiting.remove(place);
    }
    Offer heap[2 * N];
    int size = 0;
    auto offer = [&](Side side, int port, const uint8_t* cursor) {
      // A pair with both its ends on this level is offered by its transmitter alone.
      Set peers = side == TX ? options(TX, port) : options(RX, port) - level[TX];
      if (!peers) return;
      cursor = first_in(peers, cursor);
      int src = side == TX ? port : *cursor, dst = side == TX ? *cursor : port;
      heap[size++] = {residual_.length[src][dst], src * N + dst, side, cursor};
      std::push_heap(heap, heap + size);
    };
    for (Side side : {TX, RX})
      for (int port : level[side] & cover_.unused[side]) offer(side, port, list(side, port));
    while (size && cover_.unused[TX] && cover_.unused[RX]) {
      std::pop_heap(heap, heap + size);
      const Offer best = heap[--size];
      int src = best.pair / N, dst = best.pair % N, port = best.side == TX ? src : dst;
      if (!cover_.unused[best.side].has(port)) continue;
      if (!options(best.side, port).has(*best.cursor) || !take(src, dst))
        offer(best.side, port, best.cursor);
    }
  }

  // A pair that the cover refuses is no longer a candidate afterwards.
  ALWAYS_INLINE bool take(int src, int dst) {
    if (!check_)
      cover_.take_unchecked(src, dst);
    else if (!cover_.take(src, dst))
      return false;
    matching_.port[TX][matching_.size] = src;
    matching_.port[RX][matching_.size++] = dst;
    return true;
  }

  ALWAYS_INLINE void strike(int circuit, Waiting& waiting) const {
    waiting.remove(place_[TX][matching_.port[TX][circuit]]);
    waiting.remove(place_[RX][matching_.port[RX][circuit]]);
  }

  Set options(Side side, int port) const {
    return cover_.candidates[side][port] & cover_.unused[opposite(side)];
  }

  // An endpoint's peers, by falling length.
  uint8_t* list(Side side, int port) { return longest_first_ + (side * N + port) * N; }

  const Residual<N>& residual_;
  Cover<N>& cover_;
  Matching<N>& matching_;
  bool check_;
  int endpoints_;
  alignas(64) Time works_[2 * N] = {};
  Endpoint busiest_first_[2 * N + 1];  // with a sentinel at the end
  uint16_t place_[2][N];               // by side and port: where it is in that order
  uint8_t longest_first_[2 * N * N + LIST_SLACK] = {};
};

}  // namespace tetris::TETRIS_BUILD
