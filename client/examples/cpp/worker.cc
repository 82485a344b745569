// A swarmtell worker: asks for a candidate, keeps its lease during the simulation, and tells.
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstdlib>
#include <future>
#include <iostream>
#include <optional>
#include <random>

#include "connection.h"
#include "model.h"

namespace {

// Short waits, so that a signal is noticed soon.
constexpr Seconds kAskWait{2}, kGlance{0.05};
constexpr Seconds kLongestRenewalPeriod{20};

std::atomic<int> stop_signal{0};

void OnSignal(int number) {
  stop_signal = number;
  std::signal(number, SIG_DFL);  // a second one ends the process at once
}

std::string RandomText() {
  std::random_device random;
  std::string text(32, '0');
  for (char& digit : text) digit = "0123456789abcdef"[random() % 16];
  return text;
}

std::string UniqueName() {
  char host[256] = "";
  gethostname(host, sizeof host - 1);
  return std::string(host).substr(0, 60) + ":" + RandomText().substr(0, 8);
}

// A protocol string must be valid UTF-8, and a simulator's message may be anything.
std::string Ascii(std::string text) {
  std::replace_if(text.begin(), text.end(), [](unsigned char c) { return c > 127; }, '?');
  return text;
}

class Worker {
 public:
  Worker(std::string study, double seconds) : study_(std::move(study)), seconds_(seconds) {}

  // Returns when the study is finished, or after a signal.
  void Run() {
    auto create = Request<pb::CreateStudyRequest>();
    *create.mutable_spec() = Spec();
    const std::string uid = server_.Call(&Stub::CreateStudy, create).status().uid();

    pb::AskResponse offer;
    while (!stop_signal && offer.state() != pb::STATE_FINISHED) {
      if (offer.ids().empty()) {
        offer = server_.Call(&Stub::Ask, NewAsk(kAskWait));
      } else if (offer.study_uid() != uid) {
        Release();
        throw std::runtime_error("the study was deleted and created again: start the worker anew");
      } else if (auto tell = Evaluate(offer)) {
        if (!stop_signal) *tell->mutable_next() = NewAsk(Seconds{0});
        offer = server_.Call(&Stub::Tell, *tell).next();
      }
    }
    stop_signal ? Release() : ShowBest();
  }

 private:
  template <class Message>
  Message Request() const {
    Message request;
    request.set_study(study_);
    return request;
  }

  pb::AskRequest NewAsk(Seconds wait) const {
    auto ask = Request<pb::AskRequest>();
    ask.set_worker(name_);
    ask.set_count(1);
    ask.set_wait_seconds(wait.count());
    ask.set_request_id(RandomText());
    return ask;
  }

  // The simulator runs in a thread of its own while this one renews the lease.
  // Returns nothing if a signal comes before the result.
  std::optional<pb::TellRequest> Evaluate(const pb::AskResponse& offer) {
    const uint64_t id = offer.ids(0);
    std::packaged_task task(Simulate);
    auto outcome = task.get_future();
    const std::vector<double> x(offer.x().begin(), offer.x().end());
    std::thread(std::move(task), x, seconds_).detach();

    const Seconds period = std::min(Seconds{offer.lease_seconds() / 3}, kLongestRenewalPeriod);
    for (auto renewed = Clock::now(); outcome.wait_for(kGlance) != std::future_status::ready;) {
      if (stop_signal) return std::nullopt;
      if (Clock::now() - renewed >= period) {
        renewed = Clock::now();
        Renew(id, period);
      }
    }

    auto tell = Request<pb::TellRequest>();
    tell.set_worker(name_);
    try {
      const Result result = outcome.get();
      tell.add_ids(id);
      tell.add_values(result.value);
      tell.mutable_constraints()->Add(result.constraints.begin(), result.constraints.end());
    } catch (const std::exception& error) {
      auto* failure = tell.add_failures();
      failure->set_id(id);
      failure->set_reason(Ascii(error.what()));
    }
    return tell;
  }

  void Renew(uint64_t id, Seconds period) {
    auto renew = Request<pb::RenewLeasesRequest>();
    renew.set_worker(name_);
    renew.add_ids(id);
    try {
      server_.Call(&Stub::RenewLeases, renew, {std::max(period, Seconds{2}), period});
    } catch (const std::runtime_error&) {
      // Go on: a late result is accepted too, and the tell reports any trouble that lasts.
    }
  }

  void Release() {
    auto release = Request<pb::ReleaseLeasesRequest>();
    release.set_worker(name_);
    release.set_all(true);
    release.set_request_id(RandomText());
    server_.Call(&Stub::ReleaseLeases, release);
  }

  void ShowBest() {
    auto get = Request<pb::GetStudyRequest>();
    get.set_include_definition(true);
    const auto reply = server_.Call(&Stub::GetStudy, get);
    if (!reply.status().has_best()) throw std::runtime_error("every evaluation failed");
    const pb::Best& best = reply.status().best();
    std::cout << "best = " << best.values(0) << (best.feasible() ? "\n" : " (infeasible)\n");
    for (int column = 0; column < best.x_size(); ++column) {
      std::cout << reply.definition().variable_columns(column) << " = " << best.x(column) << "\n";
    }
  }

  const std::string study_;
  const double seconds_;
  const std::string name_ = UniqueName();
  Connection server_{stop_signal};
};

}  // namespace

int main(int count, char** arguments) {
  char* rest = nullptr;
  const double seconds = count == 3 ? std::strtod(arguments[2], &rest) : 0;
  if (count < 2 || count > 3 || *arguments[1] == '-' || (rest && *rest) || !(seconds >= 0)) {
    std::cerr << "Usage: worker STUDY [SECONDS that an evaluation takes]\n"
                 "Example: SWARMTELL_SERVER=127.0.0.1:50051 build/worker can 0.5\n";
    return 2;
  }
  std::signal(SIGINT, OnSignal);
  std::signal(SIGTERM, OnSignal);
  int code = 0;
  try {
    Worker(arguments[1], seconds).Run();
  } catch (const std::runtime_error& error) {
    std::cerr << "Error: " << error.what() << "\n";
    code = 1;
  }
  std::cout.flush();
  // The simulator may still be running, so static objects must not be destroyed under it.
  std::_Exit(stop_signal ? 128 + stop_signal : code);
}
