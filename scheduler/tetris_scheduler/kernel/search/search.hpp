// The search of `auto`. Each attempt keeps a random opening of the best plan so far, or starts from
// nothing. It then finishes the plan by dispatch.hpp or by rounds.hpp, with random parameters.
#pragma once

#include "dispatch.hpp"
#include "polish.hpp"
#include "rounds.hpp"

namespace tetris::search {

struct Goal {
  Time target;  // a plan that ends by then is good enough
  int64_t split, steps;
};

class Search {
 public:
  Search(const Task& task, const Goal& goal, Plan incumbent)
      : task_(task), goal_(goal), effort_(goal.steps), best_(std::move(incumbent)) {}

  Plan run() && {
    // Start with one plan of each kind, with default parameters. Dispatch goes first, as it makes
    // the fewest circuits. Its cost is quadratic in the flows, so it is skipped if they are too
    // many.
    int64_t flows = std::count_if(task_.demand, task_.demand + task_.ports * task_.ports,
                                  [](Bytes size) { return size > 0; });
    bool can_dispatch = 3 * flows * flows < goal_.steps;
    if (Draft draft(task_); can_dispatch && dispatch(draft, {}, effort_))
      offer(std::move(draft), DISPATCH);
    if (!satisfied()) plain_rounds();

    // The way that last found a better plan gets three quarters of the effort.
    for (int64_t spent[2] = {}; !satisfied() && effort_.left() > 0;) {
      Way other = leader_ == ROUNDS ? DISPATCH : ROUNDS;
      Way way = !can_dispatch ? ROUNDS : 3 * spent[other] < spent[leader_] ? other : leader_;
      int64_t before = effort_.left();
      Draft draft = effort_.below(2) ? opening() : Draft(task_);
      if (way == ROUNDS ? random_rounds(draft) : random_dispatch(draft))
        offer(std::move(draft), way);
      effort_.spend(1000 + 4 * task_.ports * task_.ports);
      spent[way] += before - effort_.left();
    }
    return tidied(task_, std::move(best_), effort_);
  }

 private:
  enum Way { ROUNDS, DISPATCH };

  bool satisfied() const { return best_.completion <= goal_.target; }

  // The least cost of a pause. It is so small that a few for each port stay within any useful
  // tolerance.
  double least_pause() const { return 1e-4 * double(goal_.target) / double(task_.ports); }

  // One plan by rounds, finished even past the budget, since it may be far better than Tetris's.
  void plain_rounds() {
    Rounds::Style style;
    style.split = goal_.split;
    style.durations = task_.ports <= 64 ? 5 : task_.ports <= 128 ? 3 : 1;
    Draft draft(task_);
    Effort unlimited(NEVER);
    Rounds(draft, style, least_pause(), unlimited).finish();
    effort_.spend(NEVER - unlimited.left());
    offer(std::move(draft), ROUNDS);
  }

  double mostly_small(double most) {
    double root = effort_.chance();
    return most * root * root;
  }

  bool random_rounds(Draft& draft) {
    Rounds::Style style;
    style.split = goal_.split;
    style.durations = 3 + effort_.below(5);
    style.spread = effort_.between(1.2, 1.8);
    style.patience = 0.02 + mostly_small(4);
    style.finish = effort_.between(0.6, 1.4);
    style.keep = effort_.between(0, 1.5);
    style.noise = mostly_small(0.2);
    return Rounds(draft, style, least_pause(), effort_).finish();
  }

  bool random_dispatch(Draft& draft) {
    return dispatch(draft, {mostly_small(0.5), mostly_small(0.4)}, effort_);
  }

  // The best plan up to a random moment, from either of its ends.
  Draft opening() {
    Plan plan = effort_.below(2) ? reversed(task_, best_, effort_) : best_;
    Time cut = plan.circuits[effort_.below(int(plan.circuits.size()))].end;
    Draft draft(task_);
    for (Circuit circuit : plan.circuits) {
      if (circuit.end > cut) {
        double room = goal_.split ? double(cut - circuit.start - task_.overhead) : 0;
        circuit.bytes = Bytes(std::clamp(room / task_.byte_ps(), 0., double(circuit.bytes)));
      }
      if (circuit.bytes) draft.add(circuit);
    }
    effort_.spend(50 * int64_t(draft.circuits.size()));
    return draft;
  }

  void offer(Draft&& draft, Way way) {
    Plan plan(std::move(draft));
    bool close = double(plan.completion) < 1.01 * double(best_.completion);
    if (goal_.split && way == ROUNDS && close && plan.completion > goal_.target)
      plan = leveled(task_, std::move(plan), effort_);
    if (int64_t(plan.circuits.size()) > task_.capacity || best_.beats(plan)) return;
    if (plan.completion < best_.completion) leader_ = way;
    best_ = std::move(plan);  // also in a tie, to move on from a plan that leads nowhere
  }

  const Task& task_;
  Goal goal_;
  Effort effort_;
  Plan best_;
  Way leader_ = DISPATCH;
};

}  // namespace tetris::search
