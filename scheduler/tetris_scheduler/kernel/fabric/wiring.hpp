// Any fabric, as fabric/wiring.py lays it out. That file explains wires and sinks.
#pragma once

#include <cstdint>

namespace tetris {

// A way through an element: 4 * element + 2 * state + input lane.
using Way = int;
constexpr Way way_from(int sink, int state) { return 2 * (sink & ~1) + 2 * state + (sink & 1); }

// Filled in by `Wiring` in kernel/calls.py.
struct Wiring {
  int64_t ports, elements;
  const int32_t* sinks;   // by wire
  const int32_t* order;   // the elements, each after all that feed it
  const int64_t* counts;  // by receiver and element: how many paths join them
  const uint8_t* detour;  // by way: whether it is a detour (fabric/crosspoints.py); or null
  const int64_t* losses;  // by element and state, in microdecibels; null if there is no limit
  int64_t max_loss;

  int sink_count() const { return int(2 * (elements + ports + 1)); }
  bool is_element(int sink) const { return sink < 2 * elements; }
  int entrance(int src) const { return sinks[src]; }
  int receiver(int dst) const { return int(2 * (elements + dst)); }
  // Where light that enters an element at `sink` goes next.
  int onward(int sink, int state) const { return sinks[ports + (sink ^ state)]; }

  int64_t paths(int sink, int dst) const { return counts[dst * (elements + ports + 1) + sink / 2]; }
  // What taking this way adds to a path's `via`.
  int64_t via_step(int sink, int state, int dst) const {
    return (sink ^ state) & 1 ? paths(onward(sink, !state), dst) : 0;
  }
  int64_t loss(Way way) const { return losses ? losses[way / 2] : 0; }

  // Calls `visit` with each way on a path, in the order of the light.
  template <class Visit>
  void walk(int src, int dst, int64_t via, Visit visit) const {
    for (int sink = entrance(src); is_element(sink);) {
      const int64_t upper = paths(onward(sink & ~1, 0), dst);
      const int lane = via >= upper, state = lane ^ (sink & 1);
      via -= lane * upper;
      visit(way_from(sink, state));
      sink = onward(sink, state);
    }
  }

  bool keeps_to_limit(int src, int dst, int64_t via) const {
    int64_t total = 0;
    if (losses) walk(src, dst, via, [&](Way way) { total += loss(way); });
    return !losses || total <= max_loss;
  }
};

}  // namespace tetris
