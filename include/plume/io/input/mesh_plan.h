#pragma once

#include <plume/io/input/reader.h>
#include <plume/mesh/box.h>
#include <plume/mesh/mesh.h>

namespace plume {

enum class Layers { fit, average, centre };

namespace keys {
extern const Key mesh_file;
extern const Key mesh_scale;
extern const Choice<Layers> layers;
extern const Key study_cells;
extern const Key study_refinements;
extern const Key named_boundaries;
extern const Key named_regions;
} // namespace keys

/// The mesh of one run of a study, before refinement.
class MeshPlan {
public:
  /// Refuses a mesh whose cells, at `bytes_a_cell` each, cannot fit in memory.
  MeshPlan(const Reader &reader, std::size_t run, const std::function<double(Shape)> &bytes_a_cell,
           const Communicator &communicator);

  /// Puts a box's grid lines on the jumps of the `materials`, and keeps those on which the `others`
  /// jump. The named regions count as materials. Returns whether that has changed `coarse`.
  bool fit_to(Expressions materials, Expressions others);
  /// A warning for each named boundary that ends between a box's grid lines.
  std::vector<std::string> moved_ends_of_sides() const;
  /// The same for each named region that no grid line could follow.
  std::vector<std::string> moved_edges_of_regions() const;

  /// With all the refinements that the parameters ask for.
  std::shared_ptr<const Mesh> build() const;
  /// Refined wherever `refines` says so instead.
  std::shared_ptr<const Mesh> build(const std::function<bool(const CellId &)> &refines) const;

  /// The level of the cells that only global refinement has touched.
  int base_level() const { return coarse->base_level + global_refinements + study_refinements; }
  int finest_level() const { return base_level() + local_refinements; }

  std::shared_ptr<const CoarseMesh> coarse;
  /// Unless empty, they replace the global and the local refinements. They are in the order of ids.
  std::vector<CellId> chosen_leaves;

private:
  Box read_box(std::size_t run) const;
  /// Names its sides and regions, and checks its size.
  void finish(CoarseMesh given);
  void check_size(const Key &key, double n_cells, Shape shape) const;

  const Reader &reader;
  Communicator comm;
  std::function<double(Shape)> cell_size;
  double memory;
  int global_refinements;
  int local_refinements;
  int study_refinements = 0;
  Expression refine_where;
  std::optional<Box> given_box;
  std::array<std::vector<Quad>, 3> given_lines;
};

/// The key's file, from the directory of the parameter file that named it.
std::string mesh_file_path(const Parameters &parameters);

/// What --check prints: cells, shapes, boundaries with their areas, regions and the worst cell.
std::string describe_mesh(const Mesh &mesh);

/// The box's grid lines in one direction, if Mesh/X nodes or its like gives them.
std::vector<Quad> read_nodes(const Reader &reader, int direction);
const Key &nodes_key(int direction);
/// The formulas in the nodes of the last direction, if some depend on the place. The grid lines
/// then count those surfaces, from 0.
Expressions read_surfaces(const Reader &reader);
/// Moves such a box's vertices onto the surfaces. Its regions are layer_1, layer_2 and so on.
CoarseMesh with_layers(const Reader &reader, const CoarseMesh &box, const Vec<bool> &periodic);

/// Adds the regions of Mesh/Named regions. A cell takes the last whose condition its centre meets.
void name_regions(const Reader &reader, CoarseMesh &mesh);
/// Moves boundary faces into the sides of Mesh/Named boundaries, by the same rule.
void name_sides(const Reader &reader, CoarseMesh &mesh);
/// The conditions of one of those two keys.
Expressions entry_conditions(const Reader &reader, const Key &key);

} // namespace plume
