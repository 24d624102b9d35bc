// The ports that relay, and which of them sends to which in a round.
#pragma once

namespace tetris::relay {

// In a round, every port sends to the one that is a *step* away. Steps are XORed where the ports
// are a power of two, and otherwise added round a ring.
struct Group {
  int size;

  bool is_binary() const { return !(size & (size - 1)); }
  int forward(int port, int step) const {
    return is_binary() ? port ^ step : port + step - size * (port + step >= size);
  }
  int back(int port, int step) const {
    return is_binary() ? port ^ step : port - step + size * (port < step);
  }
};

}  // namespace tetris::relay
