// The part to replace: the study's spec and the simulator. This one designs a drinks can.
#pragma once

#include <chrono>
#include <cmath>
#include <stdexcept>
#include <thread>
#include <vector>

#include "swarmtell/v1/swarm.pb.h"

struct Result {
  double value;
  std::vector<double> constraints;  // in the order of the spec
};

inline swarmtell::v1::StudySpec Spec() {
  swarmtell::v1::StudySpec spec;
  const auto add_range = [&spec](const char* name, double low, double high) {
    auto* variable = spec.add_variables();
    variable->set_name(name);
    variable->mutable_range()->set_low(low);
    variable->mutable_range()->set_high(high);
  };
  add_range("radius", 1, 10);  // cm
  add_range("height", 1, 30);  // cm
  auto* volume = spec.add_constraints();
  volume->set_name("volume");
  volume->set_min(330);  // cm^3
  spec.mutable_stop()->set_budget(300);
  spec.set_seed(1);
  return spec;
}

// Returns the area of sheet metal and the volume, after `seconds`, as a real simulator would.
// An exception makes the candidate a failure, with its message as the reason.
inline Result Simulate(const std::vector<double>& x, double seconds) {
  std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
  const double radius = x.at(0), height = x.at(1);
  if (height > 6 * radius) throw std::runtime_error("too slender to be drawn from one sheet");
  return {2 * M_PI * radius * (radius + height), {M_PI * radius * radius * height}};
}
