// The timing model of model/timeline.py, for any switch, with stuck elements. `Board` is the
// kernel's `Timeline`: a table of when each way is ready. It has nothing to do with an FPGA board.
#pragma once

#include <algorithm>

#include "../fabric/butterfly.hpp"
#include "../task.hpp"

namespace tetris {

constexpr auto REVERSED_BYTES = Benes<512>::REVERSED;

class Board {
 public:
  // How much of a path to look at. OUTWARD is a Beneš fabric's middle stage and those after it.
  // Rotor never changes the *inward* stages before them, so it can skip those.
  enum Part { WHOLE, OUTWARD };

  explicit Board(const Task& task)
      : wiring_(task.wiring), ports_(int(task.ports)), depths_(__builtin_ctz(ports_) - 1),
        crossbar_(task.crossbar), delay_(task.delay),
        ready_(wiring_ ? 4 * wiring_->elements : 2 * ports_ * stages(), delay_) {
    if (crossbar_ || !(task.initial || task.stuck)) return;
    for (Way way = 0; way < int(ready_.size()); way++) {
      char state = way & 2 ? '1' : '0', rests = task.stuck ? task.stuck[way / 4] : '-';
      if (task.initial && task.initial[way / 4] == state) ready_[way] = 0;
      if (rests != '-' && rests != state) ready_[way] = NEVER;
    }
  }

  // When each way could next carry light, barriers apart.
  const Time* ways() const { return ready_.data(); }
  // No circuit starts before this.
  Time floor() const { return floor_; }
  // About how many elements a path has.
  int path_length() const { return wiring_ ? int(2 * wiring_->elements / ports_) + 1 : stages(); }

  // On a Beneš fabric or a crossbar: how many bits a `via` has.
  int depths() const { return crossbar_ ? 0 : depths_; }
  // The path that leaves every inward element in bar: the low bits of `src`, reversed.
  int straight_via(int src) const { return REVERSED_BYTES[src] >> (8 - depths()); }
  // When both ends of a circuit can pass from `block` at `depth` to one `half` of it.
  Time ready(int src, int dst, int depth, int block, int half) const {
    return std::max(ready_[entry(src, depth, block, half)], ready_[exit(dst, depth, block, half)]);
  }
  // When the middle element is ready for a circuit; on a crossbar, when both its ports are.
  Time ready(int src, int dst, int via) const {
    if (crossbar_) return std::max(ready_[src], ready_[ports_ + dst]);
    return ready_[middle(src, dst, via)];
  }

  template <Part part = WHOLE>
  Time start(int src, int dst, int64_t via) const {
    if (crossbar_) return std::max(floor_, ready(src, dst, 0));
    Time time = floor_;
    walk<part>(src, dst, via, [&](Way way) { time = std::max(time, ready_[way]); });
    return time;
  }
  Time start(const Circuit& c) const { return start(int(c.src), int(c.dst), c.via); }

  // Holds the path of a circuit until its end.
  template <Part part = WHOLE>
  void hold(const Circuit& circuit) {
    int src = int(circuit.src), dst = int(circuit.dst);
    Time changed = circuit.end + delay_;
    if (crossbar_) {
      ready_[src] = ready_[ports_ + dst] = changed;
      return;
    }
    walk<part>(src, dst, circuit.via, [&](Way way) {
      ready_[way] = circuit.end;
      Time* flipped = &ready_[(way ^ 2) & ~1];
      flipped[0] = std::max(flipped[0], changed), flipped[1] = std::max(flipped[1], changed);
    });
  }

  // Holds every later circuit until one delay after `time`.
  void barrier(Time time) { floor_ = std::max(floor_, time + delay_); }

 private:
  int stages() const { return 2 * depths() + 1; }

  // The standard Beneš fabric needs no tables: these are the hops of fabric/benes.py.
  Way way(int stage, int depth, int block, int port, int lane_in, int lane_out) const {
    int element = stage * (ports_ / 2) + (block << (depths_ - depth)) + (port >> (depth + 1));
    return 4 * element + 2 * (lane_in ^ lane_out) + lane_in;
  }
  Way entry(int src, int depth, int block, int half) const {
    return way(depth, depth, block, src, src >> depth & 1, half);
  }
  Way exit(int dst, int depth, int block, int half) const {
    return way(2 * depths_ - depth, depth, block, dst, half, dst >> depth & 1);
  }
  Way middle(int src, int dst, int via) const { return entry(src, depths_, via, dst >> depths_); }

  template <Part part, class Visit>
  void walk(int src, int dst, int64_t path, Visit visit) const {
    if (part == WHOLE && wiring_) return wiring_->walk(src, dst, path, visit);
    const int via = int(path);
    for (int depth = 0; depth < depths_; depth++) {
      int block = via >> (depths_ - depth), half = via >> (depths_ - depth - 1) & 1;
      if (part == WHOLE) visit(entry(src, depth, block, half));
      visit(exit(dst, depth, block, half));
    }
    visit(middle(src, dst, via));
  }

  const Wiring* wiring_;
  int ports_, depths_;
  bool crossbar_;
  Time delay_, floor_ = 0;
  std::vector<Time> ready_;  // by way. A crossbar has its transmitters, then its receivers.
};

}  // namespace tetris
