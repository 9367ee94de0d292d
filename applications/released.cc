#include "released.h"

namespace plume {

const std::vector<const Definition *> &released_applications() {
  static const std::vector<const Definition *> table{
      &ldg_rk3::definition(), &ldg_imex::definition(), &characteristic::definition(),
      &interior_penalty::definition()};
  return table;
}

} // namespace plume
