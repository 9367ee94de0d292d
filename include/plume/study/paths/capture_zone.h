#pragma once

#include <plume/study/paths/flow_history.h>

namespace plume {

/// The outline of the water that a well takes within the last `duration` of the flow. It joins the
/// ends of paths that run back from a ring around the well, at the height of its middle.
/// Collective.
std::vector<Point> capture_zone(Solver<double> &solver, const FlowHistory &history, int well,
                                double duration);

} // namespace plume
