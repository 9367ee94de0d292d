#include <plume/fem/loops/loop.h>

#include <plume/fem/loops/mesh_worker.h>
#include <plume/fem/space/face_points.h>

namespace plume {
namespace {

template <class Number>
class MeshLoop : public Loop<Number> {
  using P = Pack<Number>;
  using CopyData = typename MeshWorkerLoop<Number>::CopyData;
  using Loop<Number>::space, Loop<Number>::mesh, Loop<Number>::integrand, Loop<Number>::plans;

  /// A visit with its sides in the integrand's order.
  struct Entered {
    int group;
    int site;
    /// The mesh's number for the cell or the face.
    std::size_t index;
    std::array<const ShapeValues<Number> *, 2> sides;
    /// Both sides take the measure and the normal from the mesh's inner side.
    const ShapeValues<Number> &inner;
  };

public:
  MeshLoop(const Space<Number> &functions, const Pass &pass)
      : Loop<Number>(functions, pass), worker(mesh_worker_of(space)), members(plans.size()),
        sites(mesh.n_faces(), {-1, -1}) {
    std::map<int, int> group_of_patch;
    for (int g = 0; g < int_size(plans); ++g)
      if (plans[g].site != Site::cell)
        group_of_patch[plans[g].patch] = g;
    for (int f = 0; f < mesh.n_faces(); ++f)
      if (const auto group = group_of_patch.find(mesh.faces[f].patch);
          group != group_of_patch.end() && integrand.covers(mesh.faces[f])) {
        sites[f] = {group->second, members[group->second].size()};
        members[group->second].push_back(f);
      }
  }

  int n_sites(int group) const override {
    return plans[group].site == Site::cell ? mesh.n_owned : int_size(members[group]);
  }

  int n_packs(int group) const override { return (rule_of(group).size() + lanes - 1) / lanes; }

  /// Spare lanes repeat the last point.
  void locate(int group, int site, int side, Places<P> &places) const override {
    const auto [cell, face] = location(group, site, side, 0);
    const Quadrature<Number> &rule = rule_of(group);
    const bool is_flipped = face != nullptr && flips(*face);
    for (int k = 0; k < places.size() * lanes; ++k) {
      Vec<Number> x = rule.points[std::min(k, rule.size() - 1)];
      Vec<Number> normal{};
      if (face != nullptr) {
        normal = mesh.template geometry<Number>(face->inner.cell)
                     .at(point_on_side(mesh, face->inner, x))
                     .area_vector(mesh.reference, face->inner.face);
        normal = ((is_flipped ? -1. : 1.) / norm(normal)) * normal;
        x = point_on_side(mesh, is_flipped == (side == 1) ? face->inner : face->outer, x);
      }
      places.set(k / lanes, k % lanes, mesh.template geometry<Number>(cell).position(x),
                 mesh.cell_info(cell), normal);
    }
  }

  Location location(int group, int site, int side, int /*lane*/) const override {
    if (plans[group].site == Site::cell)
      return {site, nullptr};
    const Face &face = mesh.faces[members[group][site]];
    return {(flips(face) == (side == 1) ? face.inner : face.outer).cell, &face};
  }

  void run(const Sweep<Number> &sweep, Number /*time*/) override {
    std::vector<Number> own(space.n);
    const auto integrate = [&](const Entered &at, CopyData &data) {
      for (const Channel<Number> &channel : sweep.groups[at.group].in) {
        if (channel.function != nullptr)
          space.read(*channel.function, at.sides[channel.port.side]->cell, own.data());
        read(at, channel, own);
      }
      sweep.work(at.group, at.site);
      write(sweep, at, data);
    };
    visit(sweep, integrate, [&](const CopyData &data) {
      for (const LocalVector<Number> &local : data)
        space.add(*local.function, local.cell, local.values.data());
    });
  }

  /// A local matrix's column is the result for a unit vector.
  void assemble(const Sweep<Number> &sweep, const MatrixSink &sink) override {
    const auto integrate = [&](const Entered &at, CopyData &data) {
      const std::vector<Channel<Number>> &inputs = sweep.groups[at.group].in;
      for (auto first = inputs.begin(); first != inputs.end(); ++first) {
        const auto is_varied = [&](const Channel<Number> &channel) {
          return channel.function == first->function && channel.port.side == first->port.side;
        };
        if (first->function == nullptr || std::any_of(inputs.begin(), first, is_varied))
          continue;
        const std::size_t start = data.size();
        for (int mode = 0; mode < space.n; ++mode) {
          std::vector<Number> unit(space.n);
          for (const Channel<Number> &channel : inputs) {
            unit[mode] = is_varied(channel) ? 1. : 0.;
            read(at, channel, unit);
          }
          sweep.work(at.group, at.site);
          std::size_t k = data.size();
          for (write(sweep, at, data); k < data.size(); ++k)
            data[k].column = {first->port.block, at.sides[first->port.side]->cell, mode};
        }
        drop_round_off(data, start);
      }
    };
    visit(sweep, integrate, [&](const CopyData &data) {
      for (const auto &[function, block, cell, values, column] : data)
        for (int i = 0; i < space.n && mesh.is_owned(cell); ++i)
          if (values[i] != 0.)
            sink({block, cell, i}, {column[0], column[1], column[2]},
                 static_cast<double>(values[i]));
    });
  }

private:
  const Quadrature<Number> &rule_of(int group) const {
    return plans[group].site == Site::cell ? space.points.rule : space.face_rule;
  }

  bool flips(const Face &face) const { return !face.at_boundary() && integrand.flips(face); }

  /// Orthogonality makes many entries zero but for round-off, and a factorization gains from those.
  static void drop_round_off(CopyData &data, std::size_t start) {
    Number negligible = 0.;
    for (std::size_t k = start; k < data.size(); ++k)
      for (const Number &value : data[k].values)
        negligible = larger<Number>(negligible, 1e-14 * magnitude(value));
    for (std::size_t k = start; k < data.size(); ++k)
      for (Number &value : data[k].values)
        value = magnitude(value) < negligible ? 0. : value;
  }

  void visit(const Sweep<Number> &sweep,
             const std::function<void(const Entered &, CopyData &)> &integrate,
             const std::function<void(const CopyData &)> &copier) {
    const auto has = [&](std::size_t group, Site site) {
      return plans[group].site == site && sweep.groups[group].is_active;
    };
    worker.run(
        {has(0, Site::cell), has(plans.size() - 1, Site::face),
         [&](int f) { return sites[f].first >= 0 && sweep.groups[sites[f].first].is_active; },
         [&](const Visit<Number> &visit, CopyData &data) {
           const auto &[inner, outer] = visit.sides;
           const int f = visit.face;
           if (f < 0)
             return integrate({0, inner.cell, std::size_t(inner.cell), {&inner}, inner}, data);
           integrate(
               {sites[f].first, sites[f].second, std::size_t(f),
                flips(mesh.faces[f]) ? std::array{&outer, &inner} : std::array{&inner, &outer},
                inner},
               data);
         },
         copier});
  }

  /// `own` has the coefficients of the channel's function, if it has one.
  void read(const Entered &at, const Channel<Number> &channel, const std::vector<Number> &own) {
    const ShapeValues<Number> &fe = *at.sides[channel.port.side];
    const Port::Kind kind = channel.port.kind;
    const int n_points = rule_of(at.group).size();
    const int n = n_packs(at.group);
    coefficients = own;
    if constexpr (std::is_same_v<Number, double>)
      if (fe.change != nullptr && channel.function != nullptr)
        fe.change->to_element(own.data(), coefficients.data());
    for (int k = 0; k < n * lanes; ++k) {
      const int q = std::min(k, n_points - 1);
      Vec<Number> sum{};
      if (channel.table != nullptr)
        sum[0] = (*channel.table)[at.index * n_points + q];
      else if (kind == Port::normal)
        sum = Number(&fe == &at.inner ? 1. : -1.) * at.inner.normals[q];
      else if (kind == Port::mean)
        sum[0] = own[0];
      for (int i = 0; i < fe.dofs_per_cell && kind == Port::value; ++i)
        sum[0] += coefficients[i] * fe.shape_value(i, q);
      for (int i = 0; i < fe.dofs_per_cell && kind == Port::gradient; ++i)
        sum = sum + coefficients[i] * fe.shape_grad(i, q);
      for (int d = 0; d < (kind == Port::normal || kind == Port::gradient ? mesh.dim : 1); ++d)
        store_lane(channel.values[d * n + k / lanes], k % lanes, sum[d]);
    }
  }

  void write(const Sweep<Number> &sweep, const Entered &at, CopyData &data) {
    const SitePlan &plan = plans[at.group];
    const int n_points = rule_of(at.group).size();
    const int n = n_packs(at.group);
    for (const auto &[port, values, function, table] : sweep.groups[at.group].out) {
      const ShapeValues<Number> &fe = *at.sides[port.side];
      coefficients.assign(space.n, 0.);
      Number integral = 0.;
      for (int q = 0; q < n_points; ++q) {
        const Number dx = sweep.integrates ? sweep.scale * at.inner.JxW[q] : sweep.scale;
        Vec<Number> f{};
        for (int d = 0; d < (port.kind == Port::gradient ? mesh.dim : 1); ++d)
          f[d] = dx * load_lane(values[d * n + q / lanes], q % lanes);
        integral += f[0];
        if (table != nullptr)
          (*table)[at.index * n_points + q] +=
              plan.site == Site::face && flips(mesh.faces[at.index]) ? -f[0] : f[0];
        for (int i = 0; i < fe.dofs_per_cell && function != nullptr; ++i)
          coefficients[i] += port.kind == Port::value      ? f[0] * fe.shape_value(i, q)
                             : port.kind == Port::gradient ? dot(f, fe.shape_grad(i, q))
                                                           : 0.;
      }
      if (sweep.budget != nullptr && port.kind == Port::value && mesh.is_owned(fe.cell) &&
          (plan.site != Site::face || integrand.produces_on_faces))
        sweep.book(plan.patch, integral);
      if (function == nullptr)
        continue;
      data.push_back({function, port.block, fe.cell, coefficients});
      if constexpr (std::is_same_v<Number, double>)
        if (fe.change != nullptr)
          fe.change->residual_from_element(coefficients.data(), data.back().values.data());
      data.back().values[0] += port.kind == Port::mean ? integral : 0.;
    }
  }

  MeshWorkerLoop<Number> &worker;
  /// The faces of each group, and the group and the site of each face.
  std::vector<std::vector<int>> members;
  std::vector<std::pair<int, int>> sites;
  std::vector<Number> coefficients;
};

} // namespace

template <class Number>
std::unique_ptr<Loop<Number>> make_mesh_loop(const Space<Number> &space, const Pass &pass) {
  PLUME_ASSERT(!pass.plans.empty() && pass.plans.back().site != Site::point);
  return std::make_unique<MeshLoop<Number>>(space, pass);
}

template decltype(make_mesh_loop<double>) make_mesh_loop<double>;
template decltype(make_mesh_loop<Quad>) make_mesh_loop<Quad>;

} // namespace plume
