#pragma once

#include <plume/fem/space/mass.h>

#include <list>

namespace plume {

/// The discontinuous polynomials of one element on one mesh, with the rule that all weak forms use.
template <class Number>
class Space : boost::noncopyable {
public:
  using P = Pack<Number>;

  /// A nonlinear flux needs more quadrature points.
  Space(std::shared_ptr<const Mesh> cells, const Element &kind, bool nonlinear, Expression c = 1.);

  /// Filled with zeros.
  Vector<Number> make_vector() const {
    return large_vector<P>(offset(layout.n_batches_with_ghosts));
  }
  /// The packs of a vector that belong to owned cells come first.
  std::size_t n_owned_packs() const { return offset(layout.n_batches); }
  std::size_t offset(int batch) const { return std::size_t(batch) * n; }
  bool fits(const Vector<Number> &v) const {
    return v.size() == offset(layout.n_batches_with_ghosts);
  }
  std::size_t n_global_dofs() const { return mesh.n_global_cells * n; }

  Number coefficient(const Vector<Number> &v, int cell, int i) const {
    PLUME_ASSERT(fits(v) && 0 <= i && i < n);
    const int slot = layout.slot(cell);
    return get_lane(v[offset(slot / lanes) + i], slot % lanes);
  }
  /// The same, to be changed.
  double &entry(Vector<double> &v, int cell, int i = 0) const {
    const int slot = layout.slot(cell);
    return reinterpret_cast<double *>(&v[offset(slot / lanes) + i])[slot % lanes];
  }
  void read(const Vector<Number> &v, int cell, Number *coefficients) const;
  void write(Vector<Number> &v, int cell, const Number *coefficients) const;
  void add(Vector<Number> &v, int cell, const Number *coefficients) const;
  /// Zeroes the lanes of a batch's `count` packs that have no cell.
  void clear_padding(int batch, P *values, int count) const;
  Number value(const Vector<Number> &v, int cell, const Vec<Number> &reference_point) const;

  /// Copies the owners' values to the ghosts. Between the two calls, v may only be read.
  void start_ghost_update(const Vector<Number> &v) const { start_exchange(v, false); }
  void finish_ghost_update(Vector<Number> &v) const { finish_exchange(v, false); }
  void update_ghosts(Vector<Number> &v) const { exchange(v, false); }
  void add_ghosts_to_owners(Vector<Number> &v) const { exchange(v, true); }

  /// Of c v, over the whole mesh.
  Number integral(const Vector<Number> &v) const;

  const std::shared_ptr<const Mesh> shared_mesh;
  const Mesh &mesh;
  const Element element;
  const Basis<Number> basis;
  /// The number of coefficients of a cell.
  const int n;
  const Layout layout;
  const int points_a_direction;
  const Quadrature<Number> face_rule;
  const CellPoints<Number> points;
  const Expression capacity;
  /// Without the capacity and with it.
  const Mass<Number> plain_mass;
  const std::optional<Mass<Number>> weighted_mass;
  const Mass<Number> &mass;
  /// The integrals of 1 and of c, which a symmetry extends to the whole body.
  const double volume;
  const double total_capacity;
  /// Where the weak forms keep their loop over this space.
  mutable std::shared_ptr<void> mesh_loop;
  /// See shared_face_points().
  mutable std::list<std::pair<std::vector<bool>, std::weak_ptr<const void>>> face_points;

private:
  void start_exchange(const Vector<Number> &v, bool to_owners) const;
  void finish_exchange(Vector<Number> &v, bool to_owners) const;
  void exchange(Vector<Number> &v, bool to_owners) const {
    start_exchange(v, to_owners);
    finish_exchange(v, to_owners);
  }

  /// For each partner, the message out and then the message in.
  mutable std::vector<std::vector<Number>> messages;
  mutable std::vector<MPI_Request> requests;
};

/// Fills the ghosts' part of an array with `per_cell` numbers for each of the mesh's cells.
/// Collective.
inline void fetch_ghost_values(const Space<double> &space, int per_cell,
                               std::vector<double> &values) {
  const Mesh &mesh = space.mesh;
  if (mesh.comm.size() == 1)
    return;
  Vector<double> v = space.make_vector();
  std::vector<double> part(space.n);
  for (int first = 0; first < per_cell; first += space.n) {
    const int count = std::min(space.n, per_cell - first);
    for (const Mesh::Partner &partner : mesh.partners)
      for (const int cell : partner.sent) {
        std::copy_n(&values[std::size_t(cell) * per_cell + first], count, part.begin());
        space.write(v, cell, part.data());
      }
    space.update_ghosts(v);
    for (int cell = mesh.n_owned; cell < mesh.n_cells(); ++cell) {
      space.read(v, cell, part.data());
      std::copy_n(part.begin(), count, &values[std::size_t(cell) * per_cell + first]);
    }
  }
}

} // namespace plume
