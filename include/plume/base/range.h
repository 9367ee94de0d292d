#pragma once

namespace plume {

struct Range {
  double low = 0;
  double high = 0;
};

} // namespace plume
