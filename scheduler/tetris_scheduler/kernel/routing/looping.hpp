// Routing on the standard Beneš fabric, or a crossbar, where elements may be stuck.
#pragma once

#include "../timing/board.hpp"

namespace tetris {

class BenesRouter {
 public:
  BenesRouter(const Task& task, const Board& board, Effort& effort)
      : task_(task), board_(board), effort_(effort) {}

  // The path that can start first; of equals, the uppermost.
  Route earliest(int src, int dst) {
    Route best{0, NEVER};
    descend(src, dst, 0, 0, board_.floor(), best);
    return best;
  }

  // Sets each circuit's `via` and `start`. A start of NEVER means that a stuck element is in its
  // way, although the circuit may well have a path that others of the matching are using.
  void route(Circuits& matching) {
    int blocked = attempt(matching, false);
    // Whether the inner elements can be satisfied depends on choices made before they are seen.
    for (int retry = 0; blocked && retry < RETRIES; retry++) {
      Circuits other = matching;
      if (int count = attempt(other, true); count < blocked) blocked = count, matching = other;
    }
  }

 private:
  static constexpr int RETRIES = 16;

  void descend(int src, int dst, int depth, int block, Time so_far, Route& best) {
    effort_.spend(8);
    if (depth == board_.depths()) {
      Time time = std::max(so_far, board_.ready(src, dst, block));
      if (time < best.start) best = {block, time};
      return;
    }
    for (int half : {0, 1}) {
      Time time = std::max(so_far, board_.ready(src, dst, depth, block, half));
      if (time < best.start) descend(src, dst, depth + 1, 2 * block + half, time, best);
    }
  }

  int attempt(Circuits& matching, bool at_random) {
    for (Circuit& circuit : matching) circuit.via = 0, circuit.start = board_.floor();
    for (int depth = 0; depth < board_.depths(); depth++) halve(matching, depth, at_random);
    int blocked = 0;
    for (Circuit& c : matching) {
      c.start = std::max(c.start, board_.ready(int(c.src), int(c.dst), int(c.via)));
      blocked += c.start >= NEVER;
    }
    effort_.spend(12 * int64_t(matching.size()) * board_.path_length());
    return blocked;
  }

  // Chooses a half for each circuit at this depth, which adds a bit to its `via`. Two circuits that
  // share an element must take different halves, which chains them together. A chain has two
  // orientations, and takes the one whose circuits start sooner.
  void halve(Circuits& matching, int depth, bool at_random) {
    int count = int(matching.size()), at_entry[MAX_PORTS], at_exit[MAX_PORTS], half[MAX_PORTS];
    auto link = [&](int index, int64_t port) {
      return int(matching[index].via * (task_.ports >> depth) + (port >> depth));
    };
    for (int* table : {at_entry, at_exit, half}) std::fill_n(table, task_.ports, -1);
    for (int index = 0; index < count; index++) {
      at_entry[link(index, matching[index].src)] = index;
      at_exit[link(index, matching[index].dst)] = index;
    }

    for (int first = 0; first < count; first++) {
      if (half[first] >= 0) continue;
      int chain[MAX_PORTS], length = 0;
      Time start[MAX_PORTS][2];
      double total[2] = {};
      chain[length++] = first, half[first] = 0;
      for (int step = 0; step < length; step++) {
        int index = chain[step];
        const Circuit& c = matching[index];
        for (int other : {at_entry[link(index, c.src) ^ 1], at_exit[link(index, c.dst) ^ 1]})
          if (other >= 0 && half[other] < 0) half[other] = 1 - half[index], chain[length++] = other;
        for (int way : {0, 1}) {
          Time ready = board_.ready(int(c.src), int(c.dst), depth, int(c.via), half[index] ^ way);
          total[way] += double(start[step][way] = std::max(c.start, ready));
        }
      }
      bool free = at_random && std::max(total[0], total[1]) < double(NEVER);
      int way = free || total[0] == total[1] ? effort_.below(2) : total[1] < total[0];
      for (int step = 0; step < length; step++)
        half[chain[step]] ^= way, matching[chain[step]].start = start[step][way];
    }
    for (int index = 0; index < count; index++)
      matching[index].via = 2 * matching[index].via + half[index];
  }

  const Task& task_;
  const Board& board_;
  Effort& effort_;
};

}  // namespace tetris
