// Finishes a draft in rounds, splitting flows. A round is a matching and a *horizon*, the time at
// which its unfinished flows are cut. Each round is chosen to do the most work for its time. There
// is no barrier: each circuit starts as soon as its own path is ready, so one that starts early, or
// keeps its path, sends more. A *pause* is the cost of a new circuit: a delay and an overhead.
#pragma once

#include "../routing/router.hpp"
#include "assignment.hpp"
#include "draft.hpp"

namespace tetris::search {

class Rounds {
 public:
  struct Style {
    bool split = true;    // if not, flows run on past the horizon
    int durations = 5;    // how many durations to try for each round
    double spread = 1.4;  // the ratio between successive durations
    double patience = 1;  // the slack, in rounds, at which a port's weight falls to a quarter
    double finish = 1;    // the worth of finishing a flow, in pauses saved
    double keep = 0.5;    // the worth of continuing a circuit, in pauses saved
    double noise = 0;     // the largest random increase of a pair's gain, as a fraction
  };

  // A pause counts as at least `least_pause`, or a tiny delay would give countless rounds.
  Rounds(Draft& draft, Style style, double least_pause, Effort& effort)
      : draft_(draft), style_(style), effort_(effort), byte_ps_(draft.task.byte_ps()),
        pause_(std::max(least_pause, double(draft.task.delay + draft.task.overhead))),
        horizon_(double(draft.completion)) {}

  // False if the effort ran out first.
  bool finish() {
    while (weigh()) {
      if (effort_.left() < 0) return false;
      Round best;
      double duration = duration_;
      for (int step = 0; step < style_.durations / 2; step++) duration *= style_.spread;
      for (int step = 0; step < style_.durations; step++, duration /= style_.spread) {
        Round round = appraise(match(duration));
        if (round.rate > best.rate) best = std::move(round);
      }
      commit(best);
    }
    return true;
  }

 private:
  struct Round {
    Circuits matching;  // each circuit has all its flow's remaining bytes, uncut
    double horizon = 0, rate = -1;
  };

  double length(int src, int dst) const { return double(draft_.left(src, dst)) * byte_ps_; }

  // Weighs each port that has work left: the less slack, the more weight. False if there are none.
  bool weigh() {
    int ports = draft_.ports, flows = 0;
    double total = 0, most = 0;
    for (auto& weights : weight_) weights.assign(ports, 0);
    for (int src = 0; src < ports; src++)
      for (int dst = 0; dst < ports; dst++)
        if (double time = length(src, dst)) {
          weight_[0][src] += time + pause_, weight_[1][dst] += time + pause_;
          total += time, flows++;
        }
    effort_.spend(2 * ports * ports);
    if (!flows) return false;
    if (!duration_) duration_ = 2 * total / flows;
    for (auto& work : weight_) most = std::max(most, *std::max_element(work.begin(), work.end()));
    double scale = style_.patience * (duration_ + pause_);
    for (int side : {0, 1}) {
      busy_[side].clear();
      for (int port = 0; port < ports; port++)
        if (double& weight = weight_[side][port]) {
          double root = scale / (scale + (most - weight));
          weight = root * root, busy_[side].push_back(port);
        }
    }
    return true;
  }

  double worth(int src, int dst, double sent, bool finished) const {
    return (weight_[0][src] + weight_[1][dst]) * (sent + finished * style_.finish * pause_);
  }

  // The matching that would do most in `duration`, were there a barrier before it.
  Circuits match(double duration) {
    int rows = int(busy_[0].size()), columns = int(busy_[1].size()), size = std::max(rows, columns);
    gains_.assign(size * size, 0);
    for (int row = 0; row < rows; row++)
      for (int column = 0; column < columns; column++) {
        int src = busy_[0][row], dst = busy_[1][column];
        if (double time = length(src, dst)) {
          double room = duration + (draft_.latest(src, dst) ? style_.keep * pause_ : 0);
          double gain = worth(src, dst, std::min(time, room), time <= room);
          gains_[row * size + column] = gain * (1 + style_.noise * effort_.chance());
        }
      }
    effort_.spend(4 * size * size);
    const auto& column_of = assignment_.solve(gains_, size, effort_);
    Circuits matching;
    for (int row = 0; row < rows; row++)
      if (gains_[row * size + column_of[row]] > 0) {
        int src = busy_[0][row], dst = busy_[1][column_of[row]];
        matching.push_back(unplaced(src, dst, draft_.left(src, dst)));
      }
    return matching;
  }

  // Routes a matching, and sets its horizon to the circuit's end that gives the most work per time.
  Round appraise(Circuits matching) {
    router_.route(matching);
    Circuit first = matching.front();
    auto blocked = [](const Circuit& circuit) { return circuit.start >= NEVER; };
    matching.erase(std::remove_if(matching.begin(), matching.end(), blocked), matching.end());
    if (matching.empty()) {
      first.via = router_.earliest(int(first.src), int(first.dst)).via;
      matching.push_back(first);
    }
    for (Circuit& c : matching) {
      c.start = draft_.start(int(c.src), int(c.dst), c.via);
      c.end = std::min(NEVER, c.start + draft_.task.send(c.bytes));
    }
    Round round;
    double imagined = pause_ - double(draft_.task.delay + draft_.task.overhead);
    for (const Circuit& last : matching) {
      double horizon = std::max(double(last.end), horizon_ + double(draft_.task.delay)), work = 0;
      for (const Circuit& c : matching) {
        double sent = std::min(double(c.end), horizon) - double(c.start + draft_.task.overhead);
        work += worth(int(c.src), int(c.dst), std::max(0., sent), double(c.end) <= horizon);
      }
      double rate = work / std::max(pause_, horizon - horizon_ + imagined);
      if (rate > round.rate || (rate == round.rate && horizon > round.horizon))
        round.rate = rate, round.horizon = horizon;
    }
    effort_.spend(2 * int64_t(matching.size() * matching.size()) + 200);
    round.matching = std::move(matching);
    return round;
  }

  // At least one flow ends by the horizon, so there are no more rounds than flows.
  void commit(const Round& round) {
    for (Circuit circuit : round.matching) {
      if (style_.split && double(circuit.end) > round.horizon) {
        double room = round.horizon - double(circuit.start + draft_.task.overhead);
        circuit.bytes = Bytes(std::clamp(room / byte_ps_, 0., double(circuit.bytes)));
      }
      if (circuit.bytes) draft_.add(circuit);
    }
    duration_ = std::max({round.horizon - horizon_ - pause_, duration_ / 4, byte_ps_});
    horizon_ = round.horizon;
  }

  Draft& draft_;
  Style style_;
  Effort& effort_;
  Router router_{draft_.task, draft_.board, effort_};
  double byte_ps_, pause_, horizon_;
  double duration_ = 0;  // of the round before, which the next is likely to resemble
  std::vector<double> weight_[2], gains_;  // [0] for transmitters, [1] for receivers
  std::vector<int> busy_[2];
  Assignment assignment_;
};

}  // namespace tetris::search
