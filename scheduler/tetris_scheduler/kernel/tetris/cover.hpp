// A matching among the candidates that covers the required endpoints, kept up as pairs are taken.
#pragma once

#include "lanes.hpp"

namespace tetris::TETRIS_BUILD {

template <int N>
class Cover {
 public:
  using Set = PortSet<N>;

  Set candidates[2][N];  // the paper's A, by side and port
  Set required[2];       // the paper's C: the endpoints that must be covered
  Set unused[2];         // the endpoints of no pair taken so far

  // Why `complete` failed: these required endpoints have too few candidates between them, all of
  // which are among `peers`.
  struct Shortage {
    Side side;
    Set endpoints, peers;
  } shortage;

  // Starts again with these endpoints unused, and an empty matching.
  void reset(const Set (&endpoints)[2]) {
    for (Side side : {TX, RX}) unused[side] = single_[side] = endpoints[side];
  }

  // Matches every required endpoint that is unused, if that can be done.
  bool complete() { return complete<TX>() && complete<RX>(); }

  // Takes a pair without checking for a cover. The matching is then invalid until `reset`.
  void take_unchecked(int src, int dst) { unused[TX].remove(src), unused[RX].remove(dst); }

  // Undoes the taking of a pair, whose ends stay each other's mates until a search moves them.
  void give_back(int src, int dst) {
    unused[TX].add(src), unused[RX].add(dst);
    mate_[TX][src] = dst, mate_[RX][dst] = src;
  }

  // Takes a pair, if the other required endpoints can still be covered. The matching must be
  // complete on entry.
  bool take(int src, int dst) {
    bool src_matched = !single_[TX].has(src), dst_matched = !single_[RX].has(dst);
    single_[RX].add(mate_[TX][src], src_matched);
    single_[TX].add(mate_[RX][dst], dst_matched);
    const int ends[] = {src, dst};
    for (Side side : {TX, RX}) unused[side].remove(ends[side]), single_[side].remove(ends[side]);
    if (complete()) return true;

    // The endpoints that ran short need every one of their peers, so nobody else may have those.
    Side own = shortage.side, far = opposite(own);
    shortage.peers.add(ends[far]);
    for (Side side : {TX, RX}) unused[side].add(ends[side]), single_[side].add(ends[side]);
    for (int port : unused[own] - shortage.endpoints) candidates[own][port] -= shortage.peers;
    for (int peer : shortage.peers) candidates[far][peer] &= shortage.endpoints;
    complete();
    return false;
  }

 private:
  template <Side OWN>
  bool complete() {
    for (int port : required[OWN] & single_[OWN])
      if (!augment<OWN>(port)) return false;
    return true;
  }

  // Finds `port` a mate by a breadth-first search of alternating paths. No required endpoint, on
  // either side, loses its own. So if this fails, no matching covers them all.
  template <Side OWN>
  bool augment(int port) {
    constexpr Side FAR = opposite(OWN);
    if (Set free = candidates[OWN][port] & single_[FAR])
      return shift<OWN>(port, port, free.first());

    uint8_t queue[N];
    queue[0] = port;
    Set unseen = unused[FAR], visited;
    for (int head = 0, tail = 1; head < tail; head++) {
      int seeker = queue[head];
      visited.add(seeker);
      Set options = candidates[OWN][seeker] & unseen;
      unseen -= options;
      for (int peer : options) {
        int owner = mate_[FAR][peer];
        if (!required[OWN].has(owner)) {
          single_[OWN].add(owner);
          return shift<OWN>(port, seeker, peer);
        }
        displacer_[owner] = seeker;
        if (Set free = candidates[OWN][owner] & single_[FAR])
          return shift<OWN>(port, owner, free.first());
        queue[tail++] = owner;
      }
    }
    shortage = {OWN, visited, unused[FAR] - unseen};
    return false;
  }

  // Gives `peer` to `last`, whose old mate goes to its displacer, and so on back to `first`.
  template <Side OWN>
  bool shift(int first, int last, int peer) {
    constexpr Side FAR = opposite(OWN);
    single_[OWN].remove(first);
    single_[FAR].remove(peer);
    for (int port = last;; port = displacer_[port]) {
      mate_[FAR][peer] = port;
      peer = std::exchange(mate_[OWN][port], peer);
      if (port == first) return true;
    }
  }

  Set single_[2];            // unused, and with no mate
  uint8_t mate_[2][N] = {};  // valid for unused endpoints that are not single
  uint8_t displacer_[N];     // in a search: who would take this endpoint's mate
};

}  // namespace tetris::TETRIS_BUILD
