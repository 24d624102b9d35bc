// An unfinished plan. It is like `Builder` in Python, but also tracks the demand that is left.
#pragma once

#include "../timing/board.hpp"

namespace tetris::search {

class Draft {
 public:
  explicit Draft(const Task& task)
      : task(task), ports(int(task.ports)), board(task),
        left_(task.demand, task.demand + ports * ports), last_tx_(ports, -1), last_rx_(ports, -1) {}

  const Task& task;
  const int ports;
  Board board;
  Circuits circuits;
  Time completion = 0;

  Bytes left(int src, int dst) const { return left_[src * ports + dst]; }

  // The circuit that last used both of these ports, if there is one.
  const Circuit* latest(int src, int dst) const {
    int index = last_tx_[src];
    return index >= 0 && index == last_rx_[dst] ? &circuits[index] : nullptr;
  }

  // When more bytes could flow on this path.
  Time start(int src, int dst, int64_t via) const {
    const Circuit* before = latest(src, dst);
    return before && task.crossbar ? before->end : board.start(src, dst, via);
  }

  // Sends `size` bytes next. If they directly follow a circuit on the same path, that circuit is
  // lengthened instead.
  void add(int src, int dst, int64_t via, Bytes size) {
    Time begin = start(src, dst, via);
    const Circuit* before = latest(src, dst);
    if (!before || before->via != via || before->end != begin) {
      last_tx_[src] = last_rx_[dst] = int(circuits.size());
      circuits.push_back({src, dst, via, 0, begin, begin, false});
    }
    Circuit& circuit = circuits[last_tx_[src]];
    circuit.bytes += size;
    circuit.end = std::min(NEVER, circuit.start + task.send(circuit.bytes));
    board.hold(circuit);
    left_[src * ports + dst] -= size;
    completion = std::max(completion, circuit.end);
  }
  void add(const Circuit& circuit) {
    add(int(circuit.src), int(circuit.dst), circuit.via, circuit.bytes);
  }

 private:
  std::vector<Bytes> left_;
  std::vector<int> last_tx_, last_rx_;
};

// A finished plan. Of two that take as long, the one with fewer circuits is the better.
struct Plan {
  Circuits circuits;
  Time completion = NEVER;

  Plan() = default;
  explicit Plan(Draft&& draft)
      : circuits(std::move(draft.circuits)), completion(draft.completion) {}

  bool beats(const Plan& other) const {
    if (completion != other.completion) return completion < other.completion;
    return circuits.size() < other.circuits.size();
  }
};

// The times of these circuits in this order, without barriers and without any that are empty.
inline Plan timed(const Task& task, const Circuits& circuits, Effort& effort) {
  Draft draft(task);
  draft.circuits.reserve(circuits.size());
  for (const Circuit& circuit : circuits)
    if (circuit.bytes) draft.add(circuit);
  effort.spend(int64_t(circuits.size()) * (16 + 4 * draft.board.path_length()));
  return Plan(std::move(draft));
}

}  // namespace tetris::search
