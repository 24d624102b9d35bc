// The search and the placements as Python calls them.
#include <new>

#include "search/search.hpp"
#include "search/shuffle.hpp"

namespace tetris::search {

// As in search.py.
enum Job { RETIME, IN_ORDER, IN_MATCHINGS, DETOUR, SEARCH, SHUFFLE };

static bool fits(const Task& task, const Circuits& circuits, Job job) {
  const uint64_t ports = task.ports;
  const Wiring* wiring = task.wiring;
  return std::all_of(circuits.begin(), circuits.end(), [&](const Circuit& c) {
    if (uint64_t(c.src) >= ports || uint64_t(c.dst) >= ports) return false;
    uint64_t paths = wiring ? wiring->paths(wiring->entrance(int(c.src)), int(c.dst)) : ports / 2;
    return (job == IN_MATCHINGS ? 0 : uint64_t(c.via)) < paths;
  });
}

// For IN_MATCHINGS, the circuits of one matching come with the same number in `via`.
static Circuits placed(const Task& task, const Circuits& circuits, Job job) {
  Placer placer(task);
  placer.circuits.reserve(circuits.size());
  for (auto next = circuits.begin(); next != circuits.end();) {
    if (next->barrier) placer.barrier();
    if (job == IN_ORDER) {
      placer.add_earliest(*next);
    } else if (job == DETOUR) {
      placer.add_detoured(matching_from(circuits, placer.circuits.size()));
    } else {
      Circuits matching = matching_from(circuits, placer.circuits.size());
      auto is_later = [&](const Circuit& circuit) { return circuit.via != next->via; };
      matching.erase(std::find_if(matching.begin(), matching.end(), is_later), matching.end());
      placer.add_matching(std::move(matching));
    }
    next = circuits.begin() + placer.circuits.size();
  }
  return std::move(placer.circuits);
}

static Circuits rework(const Task& task, const Circuits& circuits, Job job, const Goal& goal) {
  if (job == IN_ORDER || job == IN_MATCHINGS || job == DETOUR) return placed(task, circuits, job);
  Effort effort(goal.steps);
  Plan plan = timed(task, circuits, effort);
  if (job == SEARCH) return Search(task, goal, std::move(plan)).run().circuits;
  if (job == RETIME) return plan.circuits;
  return timed(task, Shuffle(task, plan, effort).run(goal.target).circuits, effort).circuits;
}

// Replaces the first `count` rows of `table`. Returns how many there are then, or a Failure.
TETRIS_EXPORT int64_t tetris_rework(const Settings* settings, const int64_t* demand,
                                    const char* initial, const Wiring* wiring, const char* stuck,
                                    Circuit* table, int count, int job, const Goal* goal) try {
  Task task({*settings, demand, initial}, wiring, stuck);
  Circuits circuits(table, table + count);
  if (!task.is_sound() || !fits(task, circuits, Job(job))) return MALFORMED;
  circuits = rework(task, circuits, Job(job), *goal);
  for (const Circuit& circuit : circuits) {
    if (circuit.end >= MAX_PS) return TOO_LONG;
    *table++ = circuit;
  }
  return int64_t(circuits.size());
} catch (const std::bad_alloc&) {
  return NO_MEMORY;
}

// Routes one matching for a scheduler in Python. Each row holds a transmitter, a receiver and their
// work. The work is overwritten with the `via`, or with -1 if the circuit is blocked. A `patience`
// of -1 means Router::PATIENCE.
TETRIS_EXPORT int64_t tetris_route(const Wiring* wiring, const Time* ways, const Time* floor,
                                   int64_t (*rows)[3], int count, int patience) try {
  Requests requests;
  for (int at = 0; at < count; at++)
    requests.push_back({int(rows[at][0]), int(rows[at][1]), rows[at][2]});
  Effort effort(NEVER);
  const Routes routes = WiredRouter(*wiring).route(
      {*wiring, ways, *floor}, requests, patience < 0 ? Router::PATIENCE : patience, effort);
  for (int at = 0; at < count; at++) rows[at][2] = routes[at].start < NEVER ? routes[at].via : -1;
  return count;
} catch (const std::bad_alloc&) {
  return NO_MEMORY;
}

}  // namespace tetris::search
