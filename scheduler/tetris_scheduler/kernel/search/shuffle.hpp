// Improves a plan by reordering its matchings, rerouting them, and moving circuits between them. It
// never adds a matching: where a fabric couples its circuits closely, that costs a whole delay.
#pragma once

#include "../routing/placement.hpp"
#include "draft.hpp"

namespace tetris::search {

class Shuffle {
 public:
  Shuffle(const Task& task, const Plan& plan, Effort& effort)
      : task_(task), effort_(effort), fresh_(task), board_(task), best_(plan) {
    for (size_t first = 0; first < plan.circuits.size(); first += rounds_.back().size())
      rounds_.push_back(matching_from(plan.circuits, first));
  }

  // Threshold accepting: a change may cost a little, and less as the effort runs out.
  Plan run(Time target) && {
    const double steps = double(effort_.left());
    const double slack = HEAT * double(best_.completion - target) / double(rounds_.size());
    double cost = play(rounds_, -1, -1);
    Matchings changed;
    while (rounds_.size() > 1 && best_.completion > target && effort_.left() > 0) {
      changed = rounds_;
      const int count = int(rounds_.size()), one = effort_.below(count);
      const int other = (one + 1 + effort_.below(count - 1)) % count;
      const auto [low, high] = std::minmax(one, other);
      const double kind = effort_.chance();
      double tried;
      if (kind < 0.15) {
        std::swap(changed[one], changed[other]);
        tried = play(changed, -1, -1);
      } else if (kind < 0.3) {
        std::reverse(changed.begin() + low, changed.begin() + high + 1);
        tried = play(changed, -1, -1);
      } else if (kind < 0.4) {
        tried = play(changed, one, -1);
      } else {
        exchange(changed[one], changed[other]);
        tried = play(changed, one, other);
      }
      if (tried > cost + slack * effort_.chance() * double(effort_.left()) / steps) continue;
      cost = tried;
      rounds_.swap(changed);
    }
    return std::move(best_);
  }

 private:
  using Matchings = std::vector<Circuits>;
  static constexpr double HEAT = 0.3, MEAN_SHARE = 0.3;

  // Swaps a chain of circuits that alternates between two matchings, which both stay matchings.
  void exchange(Circuits& one, Circuits& other) {
    if (one.empty()) return;
    std::bitset<MAX_PORTS> sending, receiving;
    const Circuit& seed = one[effort_.below(int(one.size()))];
    sending[seed.src] = receiving[seed.dst] = true;
    for (bool grown = true; std::exchange(grown, false);)
      for (const Circuits* matching : {&one, &other})
        for (const Circuit& c : *matching)
          if (sending[c.src] != receiving[c.dst]) grown = sending[c.src] = receiving[c.dst] = true;
    Circuits sorted[2];
    for (const Circuit& c : one) sorted[sending[c.src]].push_back(c);
    for (const Circuit& c : other) sorted[!sending[c.src]].push_back(c);
    one.swap(sorted[0]), other.swap(sorted[1]);
  }

  // Times the matchings, rerouting those numbered `one` and `other` (-1 for none), and returns the
  // cost. Most changes leave the completion time alone, so the cost also includes the receivers'
  // mean end, which gives the search a slope to follow.
  double play(Matchings& rounds, int one, int other) {
    board_ = fresh_;
    Time completion = 0, ends[MAX_PORTS] = {};
    for (int index = 0; index < int(rounds.size()); index++) {
      if (index == one || index == other) {
        router_.route(rounds[index]);
        for (const Circuit& circuit : rounds[index])
          if (circuit.start >= NEVER) return double(NEVER);
      }
      for (Circuit& c : rounds[index]) {
        c.start = board_.start(c);
        ends[c.dst] = c.end = std::min(NEVER, c.start + task_.send(c.bytes));
        board_.hold(c);
        completion = std::max(completion, c.end);
      }
      effort_.spend(20 + int64_t(rounds[index].size()) * (16 + 4 * board_.path_length()));
    }
    if (completion < best_.completion) {
      best_.completion = completion;
      best_.circuits.clear();
      for (const Circuits& matching : rounds)
        best_.circuits.insert(best_.circuits.end(), matching.begin(), matching.end());
    }
    const double mean = std::accumulate(ends, ends + task_.ports, 0.) / double(task_.ports);
    return double(completion) + MEAN_SHARE * mean;
  }

  const Task& task_;
  Effort& effort_;
  const Board fresh_;
  Board board_;
  Router router_{task_, board_, effort_};
  Matchings rounds_;
  Plan best_;
};

}  // namespace tetris::search
