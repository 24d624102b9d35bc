// Bruck's all-to-all. A flow's *offset* is the step from its origin to its destination, written in
// a mixed radix. Each digit has a stage, with one round for each non-zero value of the digit. In
// that round, the bytes whose digit has that value move by the value times the digit's *weight*. So
// a digit of radix r costs r - 1 rounds, and each byte at most one hop. A single digit gives a
// direct plan.
#pragma once

#include <cmath>
#include <map>

#include "../routing/placement.hpp"
#include "group.hpp"

namespace tetris::relay {

using Radices = std::vector<int>;

class Bruck {
 public:
  Bruck(const Task& task, Group group)
      : task_(task), group_(group), ports_(group.size), held_(ports_), onward_(ports_) {}

  struct Plan {
    Radices radices;
    Circuits circuits;
    std::vector<size_t> stage_ends;  // in `circuits`
    Time completion = INT64_MAX;
  };

  // A rough estimate finds the likely radices, a finer one ranks them, and the first few are timed.
  Plan best() {
    std::vector<Candidate> candidates = onward(1);
    double least = HUGE_VAL;
    for (Candidate& one : candidates)
      least = std::min(least, one.estimate = longest_chain(one.radices, MARGIN * least));
    rank(candidates);
    Plan best;
    int64_t work = 0;
    for (const auto& [estimate, radices] : candidates) {
      if (work > MOST_WORK) break;
      if (estimate > MARGIN * candidates.front().estimate) break;
      Plan plan = timed(radices);
      work += int64_t(plan.circuits.size()) * (has_fixed_paths() ? 1 : 4) + ports_ * ports_ / 16;
      if (plan.completion < best.completion) best = std::move(plan);
    }
    return best;
  }

  Plan timed(const Radices& radices) {
    Plan plan{radices, {}, {}, 0};
    Placer placer(task_);
    Board board(task_);
    Circuits& circuits = has_fixed_paths() ? plan.circuits : placer.circuits;
    // `since` is indexed like `held`, and gives when the last of those bytes reached the port.
    std::vector<Time> since, next_since, arrivals(ports_), ends(ports_);
    placer.arrivals = arrivals.data();
    circuits.reserve(std::accumulate(radices.begin(), radices.end(), 0) * ports_);
    Circuits round;
    int weight = 1;
    for (int radix : radices) {
      const Bytes* sizes = held(weight);
      const int count = multiples(weight);
      next_since.assign(multiples(weight * radix) * ports_, 0);
      for (int digit = 0; digit < radix; digit++) {
        const int step = digit * weight;
        round.clear();
        for (int src = 0; src < ports_; src++) {
          // Bytes whose digit is 0 do not move, except a port's traffic to itself.
          Bytes size = weight == 1 && !digit ? sizes[src] : 0;
          arrivals[src] = 0;
          for (int multiple = digit; digit && multiple < count; multiple += radix) {
            size += sizes[multiple * ports_ + src];
            if (weight > 1) arrivals[src] = std::max(arrivals[src], since[multiple * ports_ + src]);
          }
          if (size > MAX_BYTES) return {};
          if (size) round.push_back(unplaced(src, group_.forward(src, step), size));
        }
        const size_t first = circuits.size();
        has_fixed_paths() ? add_fixed(board, round, arrivals, circuits) : placer.add_matching(round);
        for (size_t index = first; index < circuits.size(); index++)
          plan.completion = std::max(plan.completion, ends[circuits[index].src] = circuits[index].end);
        if (weight * radix >= ports_) continue;  // nothing goes further
        for (int src = 0; src < ports_; src++) {
          Time* next = &next_since[group_.forward(src, step)];
          for (int at = digit * ports_ + src; at < count * ports_; at += radix * ports_, next += ports_) {
            const Time time = digit ? ends[src] : weight > 1 ? since[at] : 0;
            *next = std::max(*next, time & -Time(sizes[at] > 0));  // a branch here would mispredict
          }
        }
      }
      plan.stage_ends.push_back(circuits.size());
      since.swap(next_since);
      weight *= radix;
    }
    if (!has_fixed_paths()) plan.circuits = std::move(placer.circuits);
    return plan;
  }

  // Lists what each circuit carries, and returns the end of the list.
  Block* list_blocks(const Plan& plan, Block* next) const {
    size_t index = 0;
    for (int stage = 0, weight = 1; index < plan.circuits.size(); weight *= plan.radices[stage++])
      for (; index < plan.stage_ends[stage]; index++) {
        const int src = int(plan.circuits[index].src);
        const int step = group_.back(int(plan.circuits[index].dst), src);
        const int stride = step ? weight * plan.radices[stage] : ports_;
        for (int done = 0; done < weight; done++) {
          const int origin = group_.back(src, done);
          for (int offset = done + step; offset < ports_; offset += stride) {
            const int destination = group_.forward(origin, offset);
            const Bytes size = task_.demand[origin * task_.ports + destination];
            *next = {int32_t(index), int16_t(origin), int16_t(destination), size};
            next += size > 0;
          }
        }
      }
    return next;
  }

 private:
  // `best` stops timing candidates once it has done the work of MOST_WORK circuits, or when an
  // estimate is over MARGIN times the best estimate.
  static constexpr int64_t MOST_WORK = 1250;
  static constexpr double MARGIN = 1.15;
  static constexpr size_t CANDIDATES = 32;

  struct Candidate {
    double estimate;
    Radices radices;
  };

  // On a Beneš fabric, rotor's paths serve every XOR step, so nothing needs routing.
  bool has_fixed_paths() const { return !task_.wiring && group_.is_binary(); }

  void add_fixed(Board& board, Circuits& round, const std::vector<Time>& arrivals, Circuits& all) {
    for (Circuit& c : round) {
      const int src = int(c.src), dst = int(c.dst);
      c.via = board.straight_via(src);
      c.start = board.start<Board::OUTWARD>(src, dst, c.via);
      if (c.start < task_.delay) c.start = board.start(c);  // an inward element may be settling
      c.start = std::max(c.start, arrivals[src]);
      c.end = std::min(NEVER, c.start + task_.send(c.bytes));
      board.hold<Board::OUTWARD>(c);
      all.push_back(c);
    }
  }

  int multiples(int weight) const { return (ports_ + weight - 1) / weight; }

  // The bytes that each port holds once the digits below `weight` are done. They are indexed by the
  // offset that is left, as a multiple of `weight`, and then by port.
  const Bytes* held(int weight) {
    std::vector<Bytes>& sizes = held_[weight];
    if (!sizes.empty()) return sizes.data();
    sizes.resize(multiples(weight) * ports_);
    if (weight == 1) {
      for (int offset = 0; offset < ports_; offset++)
        for (int src = 0; src < ports_; src++)
          sizes[offset * ports_ + src] = task_.demand[src * task_.ports + group_.forward(src, offset)];
      return sizes.data();
    }
    int radix = 2;
    while (weight % radix) radix++;
    const int lower = weight / radix;
    const Bytes* before = held(lower);
    for (int multiple = radix; multiple < multiples(lower); multiple++)
      for (int src = 0, step = multiple % radix * lower; src < ports_; src++)
        sizes[multiple / radix * ports_ + group_.forward(src, step)] += before[multiple * ports_ + src];
    return sizes.data();
  }

  // By round and transmitter: how long each circuit of a stage takes, with its delay; or 0.
  const std::vector<double>& lengths(int weight, int radix) {
    std::vector<double>& times = lengths_[{weight, radix}];
    if (!times.empty()) return times;
    const Bytes* sizes = held(weight);
    const double pause = double(task_.delay + task_.overhead), byte_ps = task_.byte_ps();
    times.resize((radix - 1) * ports_);
    Bytes round[MAX_PORTS];
    for (int digit = 1, count = multiples(weight); digit < radix; digit++) {
      std::copy_n(sizes + digit * ports_, ports_, round);
      for (int multiple = digit + radix; multiple < count; multiple += radix)
        for (int src = 0; src < ports_; src++) round[src] += sizes[multiple * ports_ + src];
      for (int src = 0; src < ports_; src++)
        times[(digit - 1) * ports_ + src] = (round[src] > 0) * pause + double(round[src]) * byte_ps;
    }
    return times;
  }

  // The work of a stage's busiest transmitter or receiver.
  double estimate(int weight, int radix) {
    const double* time = lengths(weight, radix).data();
    double work[2][MAX_PORTS] = {}, busiest = 0;
    for (int digit = 1; digit < radix; digit++)
      for (int src = 0; src < ports_; src++, time++)
        work[0][src] += *time, work[1][group_.forward(src, digit * weight)] += *time;
    for (const double* side : work) busiest = std::max(busiest, *std::max_element(side, side + ports_));
    return busiest;
  }

  // The completion time on a crossbar, if each port awaits all of a stage's bytes before the next.
  // It gives up past `limit`.
  double longest_chain(const Radices& radices, double limit) {
    double sent[MAX_PORTS] = {}, received[MAX_PORTS] = {}, longest = 0;
    int weight = 1;
    for (int radix : radices) {
      const double* time = lengths(weight, radix).data();
      for (int digit = 1; digit < radix; digit++) {
        for (int src = 0; src < ports_; src++, time++) {
          double& arrival = received[group_.forward(src, digit * weight)];
          const double end = (std::max(sent[src], arrival) + *time) * (*time > 0);
          sent[src] = std::max(sent[src], end), arrival = std::max(arrival, end);
        }
        if (sent[0] > limit) return HUGE_VAL;
      }
      for (int port = 0; port < ports_; port++)
        longest = std::max(longest, sent[port] = std::max(sent[port], received[port]));
      if (longest > limit) return HUGE_VAL;
      weight *= radix;
    }
    return longest;
  }

  static void rank(std::vector<Candidate>& candidates) {
    std::stable_sort(candidates.begin(), candidates.end(),
                     [](const Candidate& a, const Candidate& b) { return a.estimate < b.estimate; });
  }

  // The most promising radices for the digits from `weight` up, the best first.
  const std::vector<Candidate>& onward(int weight) {
    std::vector<Candidate>& found = onward_[weight];
    if (!found.empty()) return found;
    const int last = multiples(weight);
    found.push_back({estimate(weight, last), {last}});
    for (int radix = 2; radix < last; radix = group_.is_binary() ? 2 * radix : radix + 1) {
      const double here = estimate(weight, radix);
      for (Candidate candidate : onward(weight * radix)) {
        candidate.estimate += here;
        candidate.radices.insert(candidate.radices.begin(), radix);
        found.push_back(std::move(candidate));
      }
    }
    rank(found);
    found.resize(std::min(found.size(), CANDIDATES));
    return found;
  }

  const Task& task_;
  const Group group_;
  const int ports_;
  std::vector<std::vector<Bytes>> held_;        // by weight
  std::vector<std::vector<Candidate>> onward_;  // likewise
  std::map<std::pair<int, int>, std::vector<double>> lengths_;  // by weight and radix
};

}  // namespace tetris::relay
