// Timeline::place for a whole matching at once, a vector of positions at a time.
#pragma once

#include "lanes.hpp"

namespace tetris::TETRIS_BUILD {

template <int N>
class Placement {
 public:
  // Whether this beats placing circuits one by one. One vector costs about as much as one circuit.
  static bool pays(int circuits) { return LANES > 1 && circuits * LANES > N; }

  Placement() {
    for (Time* side : ends_) std::fill_n(side, N, -NEVER);
  }

  void add(int src, int dst, int halves, Time end) {
    ends_[TX][src] = ends_[RX][dst] = end;
    halves_[TX][src] = halves_[RX][dst] = halves;
  }

  void apply(Timeline<N>& timeline, Time delay) {
    for (Side side : {TX, RX})
      for (int depth = 0; depth < Benes<N>::MIDDLE + (side == RX); depth++)
        cross(timeline.stage(side, depth), 1 << depth, delay, ends_[side], halves_[side]);
  }

 private:
  // Updates one stage, and moves the circuits through it to their next positions.
  static void cross(typename Timeline<N>::Stage& stage, int bit, Time delay, Time* ends,
                    Time* halves) {
    alignas(64) Time other_ends[N], other_halves[N];  // at the other position of each element
    for (int at = 0; at < N; at += LANES) {
      store(other_ends + at, load(ends, at, ~0, bit));
      store(other_halves + at, load(halves, at, ~0, bit));
    }
    for (int at = 0; at < N; at += LANES) {
      Lanes end = load(ends + at), other_end = load(other_ends + at), busy = later(end, other_end);
      Lanes own = load(halves + at), other = load(other_halves + at);
      Lanes lower = (end > 0 ? own : ~other) & bit;  // whether it now leads to the lower half
      store(stage.ready[0] + at, later(load(stage.ready[0] + at), lower ? busy + delay : end));
      store(stage.ready[1] + at, later(load(stage.ready[1] + at), lower ? end : busy + delay));
      store(stage.lean + at, busy > 0 ? (lower ? all(1) : all(-1)) : load(stage.lean + at));
      Lanes crossed = ((lane_numbers() + at) ^ lower) & bit;
      store(ends + at, crossed ? other_end : end);
      store(halves + at, crossed ? other : own);
    }
  }

  // By side and position. Where there is no circuit, the end is far in the past.
  alignas(64) Time ends_[2][N];
  Time halves_[2][N] = {};
};

}  // namespace tetris::TETRIS_BUILD
