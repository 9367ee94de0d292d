#include <plume/io/input/mesh_plan.h>
#include <plume/mesh/element/quadrature.h>

namespace plume {
namespace {

/// A line for each group, from the sizes of the parts.
std::string list_groups(const Grouping &grouping, std::vector<double> sizes, const char *what,
                        const char *measure, const Communicator &comm) {
  comm.sum(sizes.data(), grouping.n_parts());
  std::string text;
  for (int g = 0; g < int_size(grouping.groups); ++g) {
    const double size = grouping.sum_over(g, sizes);
    const Group &group = grouping.groups[g];
    text +=
        fmt::format("{} {}{}: {} {:.6g}\n", what, group.label(),
                    group.name.empty() ? "" : fmt::format(" (id {})", group.number), measure, size);
  }
  return text;
}

struct Quality {
  /// The diameter over the least height |K| / |f|.
  double aspect_ratio = 0;
  Point centre{};
};

std::string worst_cell(const Mesh &mesh) {
  const auto is_better = [](const Quality &a, const Quality &b) {
    return std::pair(float(a.aspect_ratio), b.centre) < std::pair(float(b.aspect_ratio), a.centre);
  };
  Quality worst;
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    for (int face = 0; face < mesh.reference.n_faces(); ++face) {
      const double height = mesh.volumes[cell] / norm(mesh.area_vector(cell, face)) *
                            (mesh.reference.shape == Shape::simplex ? mesh.dim : 1);
      worst = std::max(worst, Quality{mesh.diameter(cell) / height, mesh.centre(cell)}, is_better);
    }
  const std::vector<Quality> all = mesh.comm.gather(std::vector{worst});
  worst = *ranges::max_element(all, is_better);
  return fmt::format("worst cell: aspect ratio {:.3g} (diameter over least height), at {}\n",
                     worst.aspect_ratio, point_text(worst.centre, mesh.dim));
}

} // namespace

std::string describe_mesh(const Mesh &mesh) {
  const CoarseMesh &coarse = *mesh.coarse;
  const char *geometry = mesh.affine ? "affine" : coarse.order > 1 ? "curved" : "not all affine";
  std::string text = fmt::format(
      "mesh: {} cells, {}, {}, {}\nvolume {:.6g}, h = {:.4g}, h_mean = {:.4g}\n",
      mesh.n_global_cells, mesh.reference.name(), geometry,
      mesh.conforming ? "conforming" : "with hanging nodes", mesh.volume, mesh.h, mesh.h_mean);

  std::vector<double> areas(coarse.boundaries.n_parts());
  const auto rule = gauss<double>(mesh.dim - 1, mesh.reference.shape, 2 * coarse.order);
  for (int f = 0; f < mesh.n_boundary_faces; ++f) {
    const FaceSide &side = mesh.faces[f].inner;
    for (int q = 0; q < rule.size(); ++q)
      areas[mesh.faces[f].patch] +=
          rule.weights[q] * norm(mesh.geometry(side.cell)
                                     .at(mesh.embeddings[side.embedding](rule.points[q]))
                                     .area_vector(mesh.reference, side.face));
  }
  text += list_groups(coarse.boundaries, areas, "boundary", "area", mesh.comm);
  for (const Point &period : coarse.periods)
    text += fmt::format("periodic by {}\n", point_text(period, mesh.dim));

  std::vector<double> volumes(coarse.regions.n_parts());
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    volumes[mesh.cell_info(cell).region] += mesh.volumes[cell];
  if (!coarse.is_box())
    text += list_groups(coarse.regions, volumes, "region", "volume", mesh.comm);
  return text + worst_cell(mesh);
}

} // namespace plume
