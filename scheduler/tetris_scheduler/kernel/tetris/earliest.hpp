// The paper's EarliestPath and Start, from one endpoint to all its peers at once.
#pragma once

#include "lanes.hpp"

namespace tetris::TETRIS_BUILD {

// Fills `starts` with the earliest start between `port` and each peer. It works from the middle
// stage outwards. At each depth, `starts` holds the earliest time to cross the block to each
// position on the far side, which is the sooner of the times through its two halves.
template <int N>
void earliest_starts(const Timeline<N>& timeline, Side side, int port, Time (&starts)[N]) {
  constexpr int MIDDLE = Benes<N>::MIDDLE;
  const auto& middle = timeline.stage(RX, MIDDLE).ready;
  const int lane = port >> MIDDLE;
  for (int far : {0, 1}) {
    const Time* ready = side == TX ? middle[lane] + far * N / 2 : middle[far] + lane * N / 2;
    std::memcpy(starts + far * N / 2, ready, sizeof starts / 2);
  }
  for (int depth = MIDDLE - 1; depth >= 0; depth--) {
    const auto &near = timeline.stage(side, depth), &far = timeline.stage(opposite(side), depth);
    const int bit = 1 << depth;
    alignas(64) Time inner[N];
    std::memcpy(inner, starts, sizeof starts);
    for (int at = 0; at < N; at += LANES) {
      auto through = [&](int half) ALWAYS_INLINE {
        Lanes entering = load(near.ready[half], at, bit - 1, port & -bit);
        Lanes crossing = load(inner, at, ~bit, half * bit);
        return later(later(entering, crossing), load(far.ready[half] + at));
      };
      store(starts + at, sooner(through(0), through(1)));
    }
  }
}

}  // namespace tetris::TETRIS_BUILD
