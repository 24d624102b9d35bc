// Routing a matching as a sorting network would, in one pass over the elements.
//
// Each element takes the state that leaves its two circuits the most pairs of paths. In a planar
// mesh that is the state which puts them in the order of their receivers (Lindström's lemma), so
// this is odd-even transposition sort however the mesh is numbered, and it never fails. In other
// fabrics it is only a guess, and some circuits go astray.
#pragma once

#include <bitset>

#include "view.hpp"

namespace tetris {

// Each element's state. To complete the permutation, idle transmitters send to idle receivers.
inline std::vector<uint8_t> sorting_states(const View& view, const Requests& requests) {
  constexpr int UNLIT = -1;
  const Wiring& wiring = view.wiring;
  std::vector<int> bound_for(wiring.sink_count(), UNLIT);
  std::bitset<MAX_PORTS> receiving;
  for (const Request& request : requests)
    bound_for[wiring.entrance(request.src)] = request.dst, receiving[request.dst] = true;
  for (int src = 0, idle = 0; src < wiring.ports; src++)
    if (int& dst = bound_for[wiring.entrance(src)]; dst == UNLIT) {
      while (receiving[idle]) idle++;
      dst = idle++;
    }

  std::vector<uint8_t> states(wiring.elements);
  for (int index = 0; index < wiring.elements; index++) {
    const int upper = 2 * wiring.order[index];
    double choices[2] = {1, 1};
    for (int state : {0, 1})
      for (int sink : {upper, upper + 1}) {
        if (bound_for[sink] == UNLIT) continue;
        // Never multiply by 0: a circuit with no path left must not hide the other's choice.
        choices[state] *= 1e-30 + double(wiring.paths(wiring.onward(sink, state), bound_for[sink]));
        if (view.ways[way_from(sink, state)] >= NEVER) choices[state] *= 1e-100;
      }
    int state = choices[0] == choices[1] ? view.flips(way_from(upper, 0)) : choices[1] > choices[0];
    states[upper / 2] = uint8_t(state);
    for (int sink : {upper, upper + 1}) bound_for[wiring.onward(sink, state)] = bound_for[sink];
  }
  return states;
}

}  // namespace tetris
