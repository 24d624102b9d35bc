// The earliest path for one circuit through any fabric, within the limit on loss.
#pragma once

#include "view.hpp"

namespace tetris {

class PathFinder {
 public:
  explicit PathFinder(const Wiring& wiring) : wiring_(wiring), place_(wiring.sink_count(), NONE) {}

  // Of the paths that can start first, the one that moves fewest elements. It avoids the sinks that
  // are `taken`, if that is given, and it takes a detour only where it must.
  Route earliest(const View& view, int src, int dst, const uint8_t* taken, Effort& effort) {
    Route route;
    if (wiring_.detour) route = search(view, src, dst, taken, wiring_.detour, effort);
    return route.start < NEVER ? route : search(view, src, dst, taken, nullptr, effort);
  }

 private:
  static constexpr int NONE = -1, DEAD_END = -2;

  // A sink on some path between the two ports. `steps_` runs from the receiver backwards.
  struct Step {
    int sink;
    int next[2];   // by state: a place in `steps_`, or DEAD_END
    int64_t cost;  // from here on
    int state;     // which gives that cost
  };

  Route search(const View& view, int src, int dst, const uint8_t* taken, const uint8_t* shunned,
               Effort& effort) {
    steps_.assign(1, {wiring_.receiver(dst), {DEAD_END, DEAD_END}, 0, 0});
    place_[visited_.emplace_back(wiring_.receiver(dst))] = 0;
    const bool found = collect(view, wiring_.entrance(src), dst, taken, shunned) >= 0;
    effort.spend(20 + 14 * int64_t(visited_.size()));
    for (int sink : visited_) place_[sink] = NONE;
    visited_.clear();
    if (!found) return {};

    Time start = cheapest([&](Way way, Time rest) { return std::max(view.ways[way], rest); });
    start = std::max(start, view.floor);
    cheapest([&](Way way, int64_t rest) {
      return view.ways[way] > start ? NEVER : rest + view.flips(way);
    });
    if (int64_t via = chosen_via(dst); wiring_.keeps_to_limit(src, dst, via)) return {via, start};
    return earliest_within_limit(view, start, dst, effort);
  }

  // The first path within the limit on loss. The least loss only falls with time, as more ways
  // become ready, so this bisects on the start time.
  Route earliest_within_limit(const View& view, Time from, int dst, Effort& effort) {
    std::vector<Time> times;
    for (const Step& step : steps_)
      for (int state : {0, 1})
        if (step.next[state] >= 0)
          times.push_back(std::max(from, view.ways[way_from(step.sink, state)]));
    std::sort(times.begin(), times.end());
    times.erase(std::unique(times.begin(), times.end()), times.end());
    auto too_lossy = [&](Time time) {
      effort.spend(8 * int64_t(steps_.size()));
      auto loss = [&](Way way, int64_t rest) {
        return view.ways[way] > time ? NEVER : rest + wiring_.loss(way);
      };
      return cheapest(loss) > wiring_.max_loss;
    };
    auto first = std::partition_point(times.begin(), times.end(), too_lossy);
    if (first == times.end() || too_lossy(*first)) return {};
    return {chosen_via(dst), *first};
  }

  int collect(const View& view, int sink, int dst, const uint8_t* taken, const uint8_t* shunned) {
    if (place_[sink] != NONE) return place_[sink];
    if (!wiring_.paths(sink, dst) || (taken && taken[sink])) return DEAD_END;
    Step step{sink, {DEAD_END, DEAD_END}, 0, 0};
    for (int state : {0, 1})
      if (Way way = way_from(sink, state); view.ways[way] < NEVER && !(shunned && shunned[way]))
        step.next[state] = collect(view, wiring_.onward(sink, state), dst, taken, shunned);
    visited_.push_back(sink);
    if (std::max(step.next[0], step.next[1]) < 0) return place_[sink] = DEAD_END;
    steps_.push_back(step);
    return place_[sink] = int(steps_.size()) - 1;
  }

  // The least cost of a whole path. `cost(way, rest)` adds a way to the cost of what follows it.
  template <class Cost>
  int64_t cheapest(Cost cost) {
    for (auto step = steps_.begin() + 1; step != steps_.end(); step++) {
      step->cost = NEVER;
      for (int state : {step->sink & 1, ~step->sink & 1}) {  // the upper output first
        if (step->next[state] < 0) continue;
        int64_t through = cost(way_from(step->sink, state), steps_[step->next[state]].cost);
        if (through < step->cost) step->cost = through, step->state = state;
      }
    }
    return steps_.back().cost;
  }

  int64_t chosen_via(int dst) const {
    int64_t via = 0;
    for (int at = int(steps_.size()) - 1; at > 0; at = steps_[at].next[steps_[at].state])
      via += wiring_.via_step(steps_[at].sink, steps_[at].state, dst);
    return via;
  }

  const Wiring& wiring_;
  std::vector<int> place_, visited_;  // by sink, its place in `steps_`; and the sinks that have one
  std::vector<Step> steps_;
};

}  // namespace tetris
