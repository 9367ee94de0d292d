#pragma once

#include <plume/base/communicator.h>
#include <plume/base/tensor.h>

namespace plume {

/// The greatest of some values that are not negative, and where it is.
struct Extreme {
  void include(double other, const Point &where) {
    if (other > value)
      *this = {other, where};
  }

  void include(const Extreme &other) { include(other.value, other.place); }

  Extreme over(const Communicator &comm) const {
    Extreme greatest = {};
    for (const Extreme &own :
         comm.size() > 1 ? comm.gather(std::vector{*this}) : std::vector{*this})
      greatest.include(own.value, own.place);
    return greatest;
  }

  double value = 0;
  Point place{};
};

} // namespace plume
