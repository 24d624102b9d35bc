// The table of board.hpp for a Beneš fabric, laid out so that Tetris can work on it in vectors.
#pragma once

#include <algorithm>

#include "../fabric/butterfly.hpp"
#include "../problem.hpp"

#define ALWAYS_INLINE __attribute__((always_inline))

namespace tetris {

template <int N>
class Timeline {
 public:
  using Fabric = Benes<N>;
  static constexpr int MIDDLE = Fabric::MIDDLE;

  // The elements at one depth on one side. A hop joins a position on the outer side of its element
  // to a half. The middle stage counts as the last on the RX side, with its input lane as the half.
  // An element that a cold start has not used yet leans neither way.
  struct Stage {
    alignas(64) Time ready[2][N];  // by half and position: when that hop can carry light
    int64_t lean[N];               // by position: -1 if it leads to the upper half, 1 the lower
  };

  Timeline(Time delay, const char* initial) : delay_(delay) {
    for (Side side : {TX, RX})
      for (int depth = 0; depth <= MIDDLE; depth++) {
        Stage& stage = stages_[side][depth];
        for (auto& row : stage.ready) std::fill_n(row, N, delay);
        std::fill_n(stage.lean, N, 0);
        for (int at = 0; initial && at < N; at++) {
          int half = (at >> depth & 1) ^ (initial[Fabric::element(side, depth, at)] == '1');
          stage.ready[half][at] = 0;
          stage.lean[at] = 2 * half - 1;
        }
      }
  }

  const Stage& stage(Side side, int depth) const { return stages_[side][depth]; }
  Stage& stage(Side side, int depth) { return stages_[side][depth]; }

  // Holds every later circuit until `time`, which is after all that have been placed.
  void barrier(Time time) {
    for (auto& side : stages_)
      for (Stage& stage : side)
        for (auto& row : stage.ready) std::fill_n(row, N, time);
  }

  // Adds the next circuit, which holds its path until `end`.
  void place(int src, int dst, int via, Time end) {
    const int halves = Fabric::REVERSED[via];
#pragma GCC unroll 8
    for (int depth = 0; depth < MIDDLE; depth++) {
      hold(TX, depth, Fabric::position(depth, src, halves), halves >> depth & 1, end);
      hold(RX, depth, Fabric::position(depth, dst, halves), halves >> depth & 1, end);
    }
    hold(RX, MIDDLE, Fabric::position(MIDDLE, dst, halves), src >> MIDDLE, end);
  }

 private:
  // This hop is free again at `end`. The two hops that need the other state are free a delay later.
  ALWAYS_INLINE void hold(Side side, int depth, int at, int half, Time end) {
    Stage& stage = stages_[side][depth];
    const int other = at ^ (1 << depth);
    const Time flipped = std::max(stage.ready[!half][at], end + delay_);
    stage.ready[half][at] = end;
    stage.ready[!half][at] = stage.ready[half][other] = flipped;
    stage.lean[at] = 2 * half - 1;
    stage.lean[other] = 1 - 2 * half;
  }

  Time delay_;
  Stage stages_[2][MIDDLE + 1];
};

}  // namespace tetris
