// Finds the stretches in which the gateware only counts, and jumps over them.
//
// The journal notes each change of a register over one window of cycles. If every register ends the
// window as it began, or else moved by the same +1 or -1 in each cycle, then the next windows will
// do the same, until some counter has an effect. This relies on one rule of the gateware: a counter
// that runs by itself acts only through its top bit, or on reaching 0. A jump stops short of both.
// tests/host/test_long_delays.py checks that jumping changes nothing.
#pragma once
#include <algorithm>
#include <cstdint>
#include <unordered_map>

class Journal {
 public:
  // In cycles. It is a multiple of the period of a timer that reloads itself with 0, 1 or 2.
  static constexpr int64_t WINDOW = 12;

  bool is_open() const { return open_; }

  void open() {
    registers_.clear();
    open_ = steady_ = true;
  }

  void close() { open_ = false; }

  void spoil() { steady_ = false; }

  // A register of `bits` bits, in 32-bit words, is about to go from `now` to `next`.
  [[gnu::noinline]] void note(uint32_t* now, uint32_t* next, size_t bits) {
    if (!std::equal(now + 1, now + (bits + 31) / 32, next + 1)) spoil();
    Register& known = registers_.try_emplace(now, Register{next, bits, *now}).first->second;
    known.count += (*next == *now + 1) - (*next == *now - 1);
  }

  // Moves every counter on by as many whole windows as is safe, within `limit` cycles. Returns the
  // number of cycles.
  int64_t jump(int64_t limit) {
    if (!steady_) return 0;
    for (const auto& [now, known] : registers_) {
      if (*now != known.first) limit = std::min(limit, known.room(*now));
    }
    const int64_t cycles = std::max<int64_t>(0, limit / WINDOW * WINDOW);
    for (const auto& [now, known] : registers_) {
      if (*now != known.first) *known.next = *now += uint32_t(known.count / WINDOW * cycles);
    }
    return cycles;
  }

 private:
  // No jump carries beyond this many bits, so it can change only a register's first word.
  static constexpr size_t MAX_BITS = 24;

  struct Register {
    uint32_t* next;
    size_t bits;
    uint32_t first;     // its first word when the window opened
    int64_t count = 0;  // its steps of +1, less its steps of -1

    // How far it can count on with no effect.
    int64_t room(uint32_t now) const {
      const size_t low_bits = std::min(bits - 1, MAX_BITS);
      if (now >> low_bits != first >> low_bits) return 0;
      const int64_t span = int64_t{1} << low_bits, low = now % span;
      return count == WINDOW ? span - 2 - low : count == -WINDOW ? low - 1 : 0;
    }
  };

  std::unordered_map<uint32_t*, Register> registers_;
  bool open_ = false, steady_ = false;
};
