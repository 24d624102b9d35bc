// The middle of Algorithm 2: which pairs are cheap enough to be candidates (A).
#pragma once

#include "cover.hpp"
#include "residual.hpp"

namespace tetris::TETRIS_BUILD {

// Every cost and threshold here is the paper's plus one delay, which changes no comparison.
template <int N>
class Admission {
 public:
  // Sets the candidates of `cover`, by the lowest threshold that lets it cover its required
  // endpoints. `find_starts(side, port, starts)` gives an endpoint's earliest start with each peer.
  template <class FindStarts>
  void admit(const Residual<N>& residual, const FindStarts& find_starts, Cover<N>& cover) {
    std::memcpy(cover.candidates, residual.peers, sizeof cover.candidates);
    count_ = 0;
    // No path is ready later than one delay after the latest circuit ends. So a pair can cost more
    // than the baseline only if one of its ends has more work than `baseline - latest_finish`. Only
    // those endpoints' paths are queried, and real traffic has very few.
    const Time baseline = residual.baseline();
    for (Side side : {TX, RX})
      for (int port : above<N>(residual.work[side], baseline - residual.latest_finish))
        defer_costly(side, port, baseline + residual.delay, residual, find_starts, cover);
    if (count_ == 0) return;  // all the demands together always hold a cover (Kőnig)
    cover.reset(residual.active);
    while (!cover.complete()) raise_threshold(cover);
  }

 private:
  template <class FindStarts>
  void defer_costly(Side side, int port, Time threshold, const Residual<N>& residual,
                    const FindStarts& find_starts, Cover<N>& cover) {
    alignas(64) Time starts[N];
    find_starts(side, port, starts);
    const Side far = opposite(side);
    const Time work = residual.work[side][port];
    const PortSet<N> costly = cover.candidates[side][port] & above<N>(starts, threshold - work);
    cover.candidates[side][port] -= costly;
    for (int peer : costly) {
      cover.candidates[far][peer].remove(port);
      Deferred& pair = deferred_[count_++];
      pair.cost = starts[peer] + std::max(work, residual.work[far][peer]);
      pair.port[side] = port, pair.port[far] = peer;
    }
  }

  // Where the paper bisects, this raises the threshold to the cheapest pair that could relieve the
  // cover's shortage. No lower threshold could, and the matching found so far stays valid.
  void raise_threshold(Cover<N>& cover) {
    const auto [side, endpoints, peers] = cover.shortage;
    const int count = count_;
    Time threshold = INT64_MAX;
    for (int i = 0; i < count; i++) {
      const Deferred& pair = deferred_[i];
      bool relieves = endpoints.has(pair.port[side]) & !peers.has(pair.port[opposite(side)]);
      threshold = std::min(threshold, pair.cost + !relieves * (2 * NEVER));
    }
    int kept = 0;
    for (int i = 0; i < count; i++) {
      const Deferred pair = deferred_[kept] = deferred_[i];
      bool admitted = pair.cost <= threshold;
      cover.candidates[TX][pair.port[TX]].add(pair.port[RX], admitted);
      cover.candidates[RX][pair.port[RX]].add(pair.port[TX], admitted);
      kept += !admitted;
    }
    count_ = kept;
  }

  struct Deferred {
    Time cost;
    int port[2];
  };
  int count_;
  Deferred deferred_[N * N];  // the pairs above the threshold
};

}  // namespace tetris::TETRIS_BUILD
