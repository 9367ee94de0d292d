#pragma once

#include <plume/io/input/reader.h>
#include <plume/mesh/box.h>

namespace plume {

namespace keys {
extern const Key named_regions;
} // namespace keys

/// The box's grid lines in one direction, if Mesh/X nodes or its like gives them.
std::vector<Quad> read_nodes(const Reader &reader, int direction);
const Key &nodes_key(int direction);

/// Adds the regions of Mesh/Named regions. A cell takes the last whose condition its centre meets.
void name_regions(const Reader &reader, CoarseMesh &mesh);
Expressions region_conditions(const Reader &reader);

} // namespace plume
