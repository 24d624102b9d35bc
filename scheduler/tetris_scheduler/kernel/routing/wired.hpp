// Routing a matching through any fabric, so that as many of its circuits as possible are live at
// once. That is NP-hard in general, so three methods are tried in turn until one routes them all:
// - earliest.hpp gives each circuit its earliest free path, the most urgent first. In a crosspoint
//   or PILOSS fabric it prefers paths that turn once, which never block each other.
// - sorting.hpp sets the elements as a sorting network would, which always works in a planar mesh.
// - solver.hpp searches, with a limit on backtracking.
//
// Circuits that still do not fit, as in an Omega network, are left for a later matching.
#pragma once

#include <numeric>

#include "earliest.hpp"
#include "solver.hpp"
#include "sorting.hpp"

namespace tetris {

class WiredRouter {
 public:
  explicit WiredRouter(const Wiring& wiring) : wiring_(wiring), finder_(wiring) {}

  Route earliest(const View& view, int src, int dst, Effort& effort) {
    return finder_.earliest(view, src, dst, nullptr, effort);
  }

  // A route for each request. Those that cannot be live beside the others start at NEVER.
  Routes route(const View& view, const Requests& requests, int patience, Effort& effort) {
    Routes best(requests.size());
    fill(view, requests, best, effort);
    if (!blocked(best)) return best;

    effort.spend(20 * wiring_.elements);
    Routes sorted = traced(view, requests, sorting_states(view, requests));
    if (!blocked(sorted)) return sorted;

    auto states = requests.size() <= 64 ? Solver<64>(view, requests, effort).solve(patience)
                                        : Solver<MAX_PORTS>(view, requests, effort).solve(patience);
    if (!states.empty()) return traced(view, requests, states);

    fill(view, requests, sorted, effort);
    return blocked(sorted) < blocked(best) ? sorted : best;
  }

 private:
  static int blocked(const Routes& routes) {
    return int(std::count_if(routes.begin(), routes.end(), [](Route r) { return r.start >= NEVER; }));
  }

  // Gives the requests that have no route the earliest that is free, the most urgent first. Two
  // paths that share no wire agree on the state of any element that they share.
  void fill(const View& view, const Requests& requests, Routes& routes, Effort& effort) {
    std::vector<uint8_t> taken(wiring_.sink_count());
    std::vector<int> waiting;
    auto take = [&](int index) {
      auto mark = [&](Way way) { taken[way / 4 * 2 + way % 2] = true; };
      wiring_.walk(requests[index].src, requests[index].dst, routes[index].via, mark);
    };
    for (int index = 0; index < int(requests.size()); index++)
      routes[index].start < NEVER ? take(index) : waiting.push_back(index);
    std::stable_sort(waiting.begin(), waiting.end(),
                     [&](int a, int b) { return requests[a].work > requests[b].work; });
    for (int index : waiting) {
      const Request& request = requests[index];
      routes[index] = finder_.earliest(view, request.src, request.dst, taken.data(), effort);
      if (routes[index].start < NEVER) take(index);
    }
  }

  // The routes that the requests get with the elements in these states.
  Routes traced(const View& view, const Requests& requests, const std::vector<uint8_t>& states) {
    Routes routes;
    for (const auto& [src, dst, work] : requests) {
      Route route{0, view.floor};
      int sink = wiring_.entrance(src);
      while (wiring_.is_element(sink) && wiring_.paths(sink, dst)) {
        const int state = states[sink / 2];
        route.via += wiring_.via_step(sink, state, dst);
        route.start = std::max(route.start, view.ways[way_from(sink, state)]);
        sink = wiring_.onward(sink, state);
      }
      bool arrives = sink == wiring_.receiver(dst) && wiring_.keeps_to_limit(src, dst, route.via);
      routes.push_back(arrives ? route : Route{});
    }
    return routes;
  }

  const Wiring& wiring_;
  PathFinder finder_;
};

}  // namespace tetris
