// Paths and times for circuits that a scheduler has chosen.
#pragma once

#include <bitset>
#include <utility>

#include "router.hpp"

namespace tetris {

// The longest run of circuits from `first` on that is a matching, with no barrier inside it.
inline Circuits matching_from(const Circuits& circuits, size_t first) {
  std::bitset<MAX_PORTS> sending, receiving;
  Circuits matching;
  for (size_t index = first; index < circuits.size(); index++) {
    const Circuit& next = circuits[index];
    if (index > first && (next.barrier || sending[next.src] || receiving[next.dst])) break;
    sending[next.src] = receiving[next.dst] = true;
    matching.push_back(next);
  }
  return matching;
}

// `Placer` of algorithms/placement.py. Every pair that it is given must have a path.
class Placer {
 public:
  explicit Placer(const Task& task) : task_(task), board_(task) {}

  const Board& board() const { return board_; }
  Time completion() const { return completion_; }
  Circuits circuits;
  // By transmitter: when the bytes for its next circuit arrive. Null if nothing is relayed.
  const Time* arrivals = nullptr;

  void barrier() { board_.barrier(completion_), barrier_ = true; }

  // Adds a circuit on the path that it has.
  void add(Circuit circuit) {
    circuit.start = std::max(board_.start(circuit), arrivals ? arrivals[circuit.src] : 0);
    circuit.end = std::min(NEVER, circuit.start + task_.send(circuit.bytes));
    circuit.barrier = std::exchange(barrier_, false);
    board_.hold(circuit);
    completion_ = std::max(completion_, circuit.end);
    circuits.push_back(circuit);
  }

  void add_earliest(Circuit circuit) {
    circuit.via = router_.earliest(int(circuit.src), int(circuit.dst)).via;
    add(circuit);
  }

  // Routes a matching as a whole. Circuits that the fabric blocks follow as another matching.
  void add_matching(Circuits matching, std::vector<Time> work = {}) {
    while (!matching.empty()) {
      router_.route(matching, work.empty() ? nullptr : work.data());
      size_t left = 0;
      for (size_t index = 0; index < matching.size(); index++) {
        if (matching[index].start < NEVER) {
          add(matching[index]);
          continue;
        }
        if (!work.empty()) work[left] = work[index];
        matching[left++] = matching[index];
      }
      if (left == matching.size()) add_earliest(matching[--left]);
      matching.resize(left);
    }
  }

  // Goes around stuck elements and lossy paths. Moving one circuit would put it in the way of its
  // neighbours, so a matching that meets one is routed again as a whole.
  void add_detoured(Circuits matching) {
    auto allowed = [&](const Circuit& circuit) { return router_.allows(circuit); };
    if (!std::all_of(matching.begin(), matching.end(), allowed)) {
      if (task_.wiring) return add_matching(std::move(matching));
      router_.route(matching);
      std::stable_partition(matching.begin(), matching.end(), allowed);
    }
    for (const Circuit& circuit : matching) allowed(circuit) ? add(circuit) : add_earliest(circuit);
  }

 private:
  const Task& task_;
  Board board_;
  Effort effort_{NEVER};
  Router router_{task_, board_, effort_};
  Time completion_ = 0;
  bool barrier_ = false;
};

}  // namespace tetris
