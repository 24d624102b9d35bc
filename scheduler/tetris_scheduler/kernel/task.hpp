// What routing and the search are given, and the few things that all of their parts share.
#pragma once

#include <algorithm>
#include <vector>

#include "fabric/wiring.hpp"
#include "problem.hpp"

namespace tetris {

using Bytes = int64_t;
using Circuits = std::vector<Circuit>;

constexpr int MAX_PORTS = 256;

struct Task : Problem {
  Task(const Problem& problem, const Wiring* wiring, const char* stuck)
      : Problem(problem), wiring(wiring), stuck(stuck), send(problem) {}

  const Wiring* wiring;  // null for the standard Beneš fabric, and for the crossbar
  // Like `initial`, with '-' for an element that works and 'x' for one that is in neither state.
  // Null if all work.
  const char* stuck;
  SendTime send;

  bool is_sound() const {
    if (wiring ? ports != wiring->ports : ports < 2 || ports > MAX_PORTS || ports & (ports - 1))
      return false;
    return *std::min_element(demand, demand + ports * ports) >= 0;
  }

  // Timing.lower_bound_ps, or TOO_LONG.
  Time lower_bound() const {
    Time work[2][MAX_PORTS] = {}, total = 0, busiest = 0;
    for (int src = 0; src < ports; src++)
      for (int dst = 0; dst < ports; dst++)
        if (Bytes size = demand[src * ports + dst]) {
          const Time cost = send(size) + delay;
          if ((total += cost) >= MAX_PS) return TOO_LONG;
          busiest = std::max({busiest, work[0][src] += cost, work[1][dst] += cost});
        }
    return std::max<Time>(0, busiest - (initial ? delay : 0));
  }

  // For estimates only: every time in a plan comes from `send`.
  double byte_ps() const { return 8e12 / double(bandwidth_bps); }
};

// A path, and when it can carry light. A start of NEVER means that there is none.
struct Route {
  int64_t via = 0;
  Time start = NEVER;
};

inline Circuit unplaced(int src, int dst, Bytes size) { return {src, dst, 0, size, 0, 0, false}; }

// The search's budget, counted in steps, and its seeded random numbers. Neither depends on the
// machine or its load, so the same task always gives the same plan.
class Effort {
 public:
  explicit Effort(int64_t steps) : left_(steps) {}

  // A step is about as long as a look at one pair of ports.
  void spend(int64_t steps) { left_ -= steps; }
  int64_t left() const { return left_; }

  // Uniform in [0, 1), by SplitMix64: the distributions of <random> differ between libraries.
  double chance() {
    uint64_t mixed = seed_ += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
    return double((mixed ^ mixed >> 31) >> 11) * 0x1p-53;
  }
  double between(double low, double high) { return low + (high - low) * chance(); }
  int below(int count) { return int(chance() * count); }

 private:
  int64_t left_;
  uint64_t seed_ = 0;
};

}  // namespace tetris
