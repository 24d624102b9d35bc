// Follows a schedule through the timing model: to find its first fault, or to give it its times.
#include <new>
#include <optional>

#include "timing/board.hpp"
#include "timing/ledger.hpp"

namespace tetris {

// These three are as in replay.py.
enum Mode { PLANNED, MEASURED, RETIME };
enum Fault { SOUND, RANGE, BLOCKS, TOTAL, STUCK, UNHELD, EARLY, EMPTY, LATE, LENGTH, UNARRIVED };
struct Verdict {
  int64_t fault, circuit;
  int64_t value;  // what the model expected instead
  Time lower_bound;
};

class Replay {
 public:
  Replay(const Task& task, Circuit* table, const Block* blocks, int block_count, Bytes* demand)
      : task_(task), ports_(int(task.ports)), table_(table), blocks_(blocks),
        last_block_(blocks + block_count), demand_(demand) {}

  // Fills in `demand`, and when each circuit's path was ready.
  Verdict run(Mode mode, Time* earliest) {
    if (Verdict verdict = add_up(mode); verdict.fault) return verdict;
    Board board(task_);
    std::optional<Ledger> ledger;
    if (blocks_) ledger.emplace(ports_, demand_);
    const Block* next = blocks_;
    Time completion = 0;
    for (int index = 0; index < task_.capacity; index++) {
      Circuit& c = table_[index];
      if (c.barrier) board.barrier(completion);
      const Time ready = earliest[index] = board.start(c);
      if (ready >= NEVER && task_.stuck && is_shut(c)) return {STUCK, index, 0, 0};
      const Block* first = next;
      Time arrived = 0;
      for (; next != last_block_ && next->circuit == index; next++) {
        const Time since = ledger->take(int(c.src), *next);
        if (since < 0) return {UNHELD, index, next - blocks_, 0};
        arrived = std::max(arrived, since);
      }
      if (Verdict verdict = time(c, mode, ready, arrived); verdict.fault)
        return verdict.circuit = index, verdict;
      for (; first != next; first++) ledger->bring(int(c.dst), *first, c.end);
      board.hold(c);
      completion = std::max(completion, c.end);
    }
    return {SOUND, 0, 0, task_.lower_bound()};
  }

 private:
  bool is_port(int64_t port) const { return uint64_t(port) < uint64_t(ports_); }
  static bool is_size(Bytes size) { return size >= 1 && size <= MAX_BYTES; }
  bool is_shut(const Circuit& c) const { return Board(task_).start(c) >= NEVER; }

  bool is_in_range(const Circuit& c, Mode mode) const {
    if (!is_port(c.src) || !is_port(c.dst) || !is_size(c.bytes)) return false;
    if (mode != RETIME && std::max<uint64_t>(c.start, c.end) > MAX_PS) return false;
    const Wiring* wiring = task_.wiring;
    if (!wiring) return uint64_t(c.via) < uint64_t(std::max(1, ports_ / 2));
    return uint64_t(c.via) < uint64_t(wiring->paths(wiring->entrance(int(c.src)), int(c.dst)));
  }

  // Checks ranges and blocks, and sums into `demand_` the bytes that reach their destination.
  Verdict add_up(Mode mode) {
    const Block* next = blocks_;
    for (int index = 0; index < task_.capacity; index++) {
      const Circuit& c = table_[index];
      if (!is_in_range(c, mode)) return {RANGE, index, 0, 0};
      auto overflows = [&](int64_t origin, Bytes size) {
        return (demand_[origin * ports_ + c.dst] += size) > MAX_BYTES;
      };
      if (!blocks_ && overflows(c.src, c.bytes)) return {TOTAL, index, c.src, 0};
      Bytes left = blocks_ ? c.bytes : 0;
      for (; next != last_block_ && next->circuit == index; next++) {
        const bool sound = is_port(next->origin) && is_port(next->destination);
        if (!sound || !is_size(next->bytes) || (left -= next->bytes) < 0) return {BLOCKS, index, 0, 0};
        if (next->destination == c.dst && overflows(next->origin, next->bytes))
          return {TOTAL, index, next->origin, 0};
      }
      if (left) return {BLOCKS, index, 0, 0};
    }
    return {next == last_block_ ? SOUND : BLOCKS, std::max<int64_t>(0, task_.capacity - 1), 0, 0};
  }

  // Checks a circuit's times, or sets them in RETIME. In a run, a grant may rise before the bytes
  // to forward arrive, because the endpoint then waits for them.
  Verdict time(Circuit& c, Mode mode, Time ready, Time arrived) const {
    const Time due = std::max(ready, arrived), length = task_.send(c.bytes);
    if (mode == RETIME) c.start = std::max(c.start, due), c.end = std::min(NEVER, c.start + length);
    if (mode == RETIME) return {c.end > MAX_PS ? RANGE : SOUND, 0, 0, 0};
    if (c.end > MAX_PS) return {RANGE, 0, 0, 0};
    if (c.start < ready) return {EARLY, 0, ready, 0};
    if (c.end <= c.start) return {EMPTY, 0, 0, 0};
    if (mode == MEASURED) return {c.end > arrived ? SOUND : UNARRIVED, 0, arrived, 0};
    if (c.start < arrived) return {UNARRIVED, 0, arrived, 0};
    if (c.start > due) return {LATE, 0, due, 0};
    return {c.end - c.start == length ? SOUND : LENGTH, 0, length, 0};
  }

  const Task& task_;
  const int ports_;
  Circuit* table_;
  const Block *blocks_, *last_block_;
  Bytes* demand_;
};

// `demand` must come zeroed. Returns 0, or a Failure.
TETRIS_EXPORT int64_t tetris_replay(const Settings* settings, const char* initial,
                                    const Wiring* wiring, const char* stuck, Circuit* table,
                                    const Block* blocks, int block_count, int mode, Bytes* demand,
                                    Time* earliest, Verdict* verdict) try {
  const Task task({*settings, demand, initial}, wiring, stuck);
  *verdict = Replay(task, table, blocks, block_count, demand).run(Mode(mode), earliest);
  return 0;
} catch (const std::bad_alloc&) {
  return NO_MEMORY;
}

}  // namespace tetris
