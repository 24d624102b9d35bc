// Finishes a draft without splitting: over and over, the flow that can start soonest goes next,
// with a head start for those whose ports would finish last.
#pragma once

#include "../routing/router.hpp"
#include "draft.hpp"

namespace tetris::search {

struct DispatchStyle {
  double urgency = 0.1;  // the head start, as a part of the work that a flow's ports have left
  double noise = 0;      // a random head start, as a part of the mean flow
};

// False if the effort ran out first.
inline bool dispatch(Draft& draft, DispatchStyle style, Effort& effort) {
  struct Flow {
    int src, dst;
    Time work;
    Time start;  // a lower bound, from when it was last routed
    double luck;
  };
  std::vector<Flow> flows;
  std::vector<Time> work[2], free[2];  // [0] for transmitters, [1] for receivers
  for (int side : {0, 1}) work[side].resize(draft.ports), free[side].resize(draft.ports);
  double total = 0;
  for (int src = 0; src < draft.ports; src++)
    for (int dst = 0; dst < draft.ports; dst++)
      if (Bytes size = draft.left(src, dst)) {
        Time time = draft.task.send(size) + draft.task.delay;
        flows.push_back({src, dst, time, 0, effort.chance()});
        work[0][src] += time, work[1][dst] += time, total += double(time);
      }
  for (Flow& flow : flows) flow.luck *= style.noise * total / double(flows.size());

  Router router(draft.task, draft.board, effort);
  while (!flows.empty()) {
    if (effort.left() < 0) return false;
    effort.spend(3 * int64_t(flows.size()) + 50);
    Flow* next = nullptr;
    double soonest = 2. * double(NEVER);
    int64_t via = 0;
    for (Flow& flow : flows) {
      double lead = flow.luck + style.urgency * double(work[0][flow.src] + work[1][flow.dst]);
      flow.start = std::max({flow.start, free[0][flow.src], free[1][flow.dst]});
      if (double(flow.start) - lead >= soonest) continue;
      Route route = router.earliest(flow.src, flow.dst);
      flow.start = route.start;
      if (double score = double(flow.start) - lead; score < soonest)
        soonest = score, next = &flow, via = route.via;
    }
    draft.add(next->src, next->dst, via, draft.left(next->src, next->dst));
    free[0][next->src] = free[1][next->dst] = draft.latest(next->src, next->dst)->end;
    work[0][next->src] -= next->work, work[1][next->dst] -= next->work;
    *next = flows.back(), flows.pop_back();
  }
  return true;
}

}  // namespace tetris::search
