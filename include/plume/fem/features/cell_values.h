#pragma once

#include <plume/base/formula/coefficient.h>
#include <plume/base/tensor.h>

#include <map>

namespace plume {

/// A formula that has a value for each of some cells, by their centres, and is zero in the others.
Expression cell_values(std::map<Point, double> values);

} // namespace plume
