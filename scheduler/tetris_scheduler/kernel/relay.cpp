// The planners that relay, as Python calls them.
#include <new>

#include "relay/balance.hpp"
#include "relay/bruck.hpp"

namespace tetris::relay {

// Plans with Bruck's algorithm among the first `endpoints` ports. Returns the lower bound, or a
// Failure.
// - `radices` is a list that ends with a 0. If it is empty, the best are chosen. It is filled with
//   those that were used.
// - `table` needs room for every pair, and `blocks` for every hop of every pair, plus one.
// - `counts` gets the number of rows written to each of the two.
TETRIS_EXPORT int64_t tetris_bruck(const Settings* settings, const int64_t* demand,
                                   const char* initial, const Wiring* wiring, int endpoints,
                                   int64_t* radices, Circuit* table, Block* blocks,
                                   int64_t* counts) try {
  const Task task({*settings, demand, initial}, wiring, nullptr);
  if (!task.is_sound() || endpoints < 2 || endpoints > task.ports) return MALFORMED;
  const Time bound = task.lower_bound();
  if (bound < 0) return bound;
  Bruck bruck(task, {endpoints});
  const Radices given(radices, std::find(radices, radices + MAX_PORTS, 0));
  const Bruck::Plan plan = given.empty() ? bruck.best() : bruck.timed(given);
  if (plan.completion >= MAX_PS) return TOO_LONG;
  std::copy(plan.radices.begin(), plan.radices.end(), radices);
  counts[0] = std::copy(plan.circuits.begin(), plan.circuits.end(), table) - table;
  counts[1] = plan.radices.size() > 1 ? bruck.list_blocks(plan, blocks) - blocks : 0;
  return bound;
} catch (const std::bad_alloc&) {
  return NO_MEMORY;
}

// Improves the `count` steps, which must reach every port, and gives each parcel its rounds.
// Returns how many steps there are then, or a Failure.
TETRIS_EXPORT int64_t tetris_balance(const Settings* settings, int endpoints, int64_t* steps,
                                     int count, Parcel* parcels, const int64_t* budget) try {
  const Task task({*settings, nullptr, nullptr}, nullptr, nullptr);
  Effort effort(*budget);
  const Balance::Plan plan = Balance(task, {endpoints}, effort)
                                 .run({{steps, steps + count}, {parcels, parcels + task.capacity}});
  std::copy(plan.parcels.begin(), plan.parcels.end(), parcels);
  return std::copy(plan.steps.begin(), plan.steps.end(), steps) - steps;
} catch (const std::bad_alloc&) {
  return NO_MEMORY;
}

}  // namespace tetris::relay
