// Relaying with more rounds than are needed to reach every port, so that bytes have a choice.
//
// Each circuit has a *price*, which is how critical it is: the share of the longest and nearly
// longest chains of circuits that pass through it. Bytes move to the cheapest route to their
// destination. That sends them directly where a round allows, and keeps the others off the ports
// that delay the plan. An outer search adds, drops, changes and moves rounds.
#pragma once

#include <cmath>

#include "../task.hpp"
#include "group.hpp"

namespace tetris::relay {

// Some of one pair's bytes, with a bit for each round in which they move.
struct Parcel {
  int64_t origin, destination;
  Bytes bytes;
  uint64_t rounds;
};

class Balance {
 public:
  static constexpr int MOST_ROUNDS = 62;
  using Steps = std::vector<int>;  // by round

  struct Plan {
    Steps steps;
    std::vector<Parcel> parcels;  // in order of destination
    double completion = HUGE_VAL;
  };

  Balance(const Task& task, Group group, Effort& effort)
      : task_(task), group_(group), ports_(group.size), effort_(effort) {}

  Plan run(Plan plan) {
    const int64_t steps = effort_.left();
    settle(plan, 40);
    while (effort_.left() > steps / 5) {
      Plan other{changed(plan.steps), plan.parcels};
      settle(other, 4);
      if (other.completion < 1.04 * plan.completion) settle(other, 16);
      if (other.completion < plan.completion) plan = std::move(other);
    }
    while (effort_.left() > 0 && plan.completion < HUGE_VAL) settle(plan, 60);
    return plan;
  }

 private:
  Steps changed(Steps steps) {
    const int count = int(steps.size()), kind = effort_.below(4);
    int step = 1 + effort_.below(ports_ - 1);
    if (kind != 0 || count == MOST_ROUNDS) {  // 0 adds a round, 1 drops, 2 replaces and 3 moves one
      const auto old = steps.begin() + effort_.below(count);
      if (kind == 3) step = *old;
      steps.erase(old);
    }
    if ((kind != 1 || steps.empty()) && std::count(steps.begin(), steps.end(), step) == 0)
      steps.insert(steps.begin() + effort_.below(int(steps.size()) + 1), step);
    return steps;
  }

  // Reroutes a shrinking share of the parcels in each of `sweeps` passes, and keeps the best plan.
  void settle(Plan& best, int sweeps) {
    const int rounds = int(best.steps.size());
    steps_ = best.steps, parcels_ = best.parcels;
    load_.assign(rounds * ports_, 0), price_.assign(rounds * ports_, 1);
    const bool fresh = best.completion == HUGE_VAL;
    for (Parcel& parcel : parcels_) fresh ? void(parcel.rounds = 0) : carry(parcel, 1);
    effort_.spend(200 + 4 * int64_t(parcels_.size()));
    if (fresh && !sweep(1, false)) return;
    for (int done = 0;; done++) {
      const double completion = longest();
      if (completion < best.completion) best.completion = completion, best.parcels = parcels_;
      if (done == sweeps) return;
      // A chain affects prices if its length is within about `softness_` of the longest.
      softness_ = completion * (0.004 + 0.02 * (1 - double(done) / sweeps));
      sweep(0.5 / (1 + 0.25 * done), true);
    }
  }

  // Moves about `share` of the parcels to their cheapest routes. False if one has no route.
  bool sweep(double share, bool priced) {
    const int rounds = int(steps_.size());
    cost_.resize((rounds + 1) * ports_);
    int until_priced = 0;
    for (auto first = parcels_.begin(), last = first; first != parcels_.end(); first = last) {
      while (last != parcels_.end() && last->destination == first->destination) last++;
      if (priced && until_priced-- == 0) set_prices(), until_priced = ports_ / 16;
      find_costs(int(first->destination));
      for (auto parcel = first; parcel != last; parcel++) {
        if (cost_[parcel->origin] == HUGE_VAL) return false;
        if (priced && effort_.chance() > share) continue;
        carry(*parcel, -1);
        parcel->rounds = 0;
        for (int round = 0, at = int(parcel->origin); round < rounds; round++)
          if (cost_[round * ports_ + at] < cost_[(round + 1) * ports_ + at])
            parcel->rounds |= uint64_t{1} << round, at = group_.forward(at, steps_[round]);
        carry(*parcel, 1);
        effort_.spend(10 + 4 * rounds);
      }
      effort_.spend(2 * (last - first));
    }
    return true;
  }

  // Fills `cost_`: by round and port, the price of the cheapest route on to this destination.
  void find_costs(int destination) {
    const int rounds = int(steps_.size());
    std::fill_n(&cost_[rounds * ports_], ports_, HUGE_VAL);
    cost_[rounds * ports_ + destination] = 0;
    for (int round = rounds; round--;) {
      const double *later = &cost_[(round + 1) * ports_], *price = &price_[round * ports_];
      for (int at = 0, step = steps_[round]; at < ports_; at++)
        cost_[round * ports_ + at] = std::min(later[at], price[at] + later[group_.forward(at, step)]);
    }
    effort_.spend(rounds * ports_);
  }

  void carry(const Parcel& parcel, int sign) {
    int at = int(parcel.origin);
    for (uint64_t left = parcel.rounds; left; left &= left - 1) {
      const int round = __builtin_ctzll(left);
      load_[round * ports_ + at] += sign * parcel.bytes;
      at = group_.forward(at, steps_[round]);
    }
  }

  double length(int circuit) const {
    if (!load_[circuit]) return 0;
    return double(task_.delay + task_.overhead) + double(load_[circuit]) * task_.byte_ps();
  }

  // Estimates the completion time: a circuit waits for all that its ports did in the round before.
  double longest() {
    std::vector<double> free(ports_), next(ports_);
    for (int round = 0; round < int(steps_.size()); round++, free = next)
      for (int src = 0; src < ports_; src++)
        if (const double time = length(round * ports_ + src)) {
          const int dst = group_.forward(src, steps_[round]);
          const double end = std::max(free[src], free[dst]) + time;
          next[src] = std::max(next[src], end), next[dst] = std::max(next[dst], end);
        }
    effort_.spend(4 * int64_t(load_.size()));
    return *std::max_element(free.begin(), free.end());
  }

  // Sets each circuit's price. The chains of `longest` are weighted by the exponential of their
  // length, and summed in a forward pass and a backward pass.
  void set_prices() {
    const int rounds = int(steps_.size());
    weight_.resize(load_.size());
    for (int round = 0; round < rounds; round++) {
      double* weight = &weight_[round * ports_];
      for (int src = 0; src < ports_; src++) weight[src] = length(round * ports_ + src);
      const double most = *std::max_element(weight, weight + ports_);
      for (int src = 0; src < ports_; src++) weight[src] = falling((most - weight[src]) / softness_);
    }
    for (bool forwards : {true, false}) {
      std::vector<double> chains(ports_, 1), next(ports_);
      for (int turn = 0; turn < rounds; turn++, chains.swap(next)) {
        const int round = forwards ? turn : rounds - 1 - turn;
        double *price = &price_[round * ports_], total = 0, all = 0;
        std::fill(next.begin(), next.end(), 0);
        for (int src = 0; src < ports_; src++) {
          const int dst = group_.forward(src, steps_[round]);
          const double reaching = chains[src] + chains[dst];
          const double through = reaching * weight_[round * ports_ + src];
          next[src] += through, next[dst] += through, total += through;
          all += price[src] = forwards ? through : price[src] * reaching;
        }
        for (int src = 0; src < ports_; src++) {
          next[src] /= total;
          if (!forwards) price[src] = price[src] / all + HOP_PRICE / ports_;
        }
      }
    }
    effort_.spend(10 * int64_t(load_.size()));
  }

  // About exp(-x), in arithmetic that every machine rounds alike.
  static double falling(double x) {
    double power = 1 / (1 + x / 16);
    for (int squaring = 0; squaring < 4; squaring++) power *= power;
    return power;
  }

  // Every hop costs something, so that bytes do not wander where there is time to spare.
  static constexpr double HOP_PRICE = 0.05;

  const Task& task_;
  const Group group_;
  const int ports_;
  Effort& effort_;
  Steps steps_;
  std::vector<Parcel> parcels_;
  double softness_ = 1;
  std::vector<Bytes> load_;  // by round and port, as are the three below
  std::vector<double> price_, weight_, cost_;
};

}  // namespace tetris::relay
