// The host's end of the serial line. loop.cpp says what a `Link` does.
#pragma once

class Sender {
 public:
  bool active() const { return bits_ != 0; }

  bool next_level(Bytes& bytes, uint32_t cycles_per_byte) {
    if (!active()) {
      if (bytes.empty()) return true;
      bits_ = 1u << 9 | bytes.front() << 1;  // between a start bit and a stop bit
      bytes.pop_front();
    }
    const bool level = bits_ & 1;
    if ((age_ += 10) >= cycles_per_byte) age_ -= cycles_per_byte, bits_ >>= 1;
    return level;
  }

 private:
  uint32_t bits_ = 0, age_ = 0;
};

class Receiver {
 public:
  bool active() const { return age_ != 0; }

  void sample(bool level, Bytes& bytes, uint32_t cycles_per_byte) {
    if (!active() && level) return;
    if (age_++ != (2 * bit_ + 1) * cycles_per_byte / 20) return;
    if (bit_++ < 9) {
      shift_ = shift_ >> 1 | level << 7;
    } else {
      if (level) bytes.push_back(shift_);
      age_ = bit_ = 0;
    }
  }

 private:
  uint64_t age_ = 0, bit_ = 0;
  uint8_t shift_ = 0;
};

// CXXRTL makes `tx` a wire if it comes straight from a register. It is then a cycle ahead of the
// other outputs, which nothing depends on.
inline bool level(const value<1>& pin) { return pin.get<bool>(); }
inline bool level(const wire<1>& pin) { return pin.curr.get<bool>(); }

class Link {
 public:
  Bytes to_board, to_host;

  explicit Link(uint32_t cycles_per_byte) : cycles_per_byte_(cycles_per_byte) {}

  Activity tick(p_twin& gateware, Status& status) {
    const bool rx = sender_.next_level(to_board, cycles_per_byte_);
    gateware.p_rx.set(rx);
    gateware.tick();
    const bool tx = level(gateware.p_tx);
    receiver_.sample(tx, to_host, cycles_per_byte_);

    const bool changed = rx != status.rx || tx != status.tx;
    status.rx = rx, status.tx = tx;
    return {sender_.active() || receiver_.active(), changed && status.watch_line};
  }

 private:
  uint32_t cycles_per_byte_;
  Sender sender_;
  Receiver receiver_;
};
