#include <plume/fem/loops/loop.h>

#include <plume/fem/space/face_points.h>

namespace plume {
namespace {

template <class Number>
class SimdLoop : public Loop<Number> {
  using P = Pack<Number>;
  using Group = typename Sweep<Number>::Group;
  using Loop<Number>::space, Loop<Number>::mesh, Loop<Number>::integrand, Loop<Number>::plans;

public:
  SimdLoop(const Space<Number> &functions, const Pass &pass, const FastKernel<Number> *kernel)
      : Loop<Number>(functions, pass), ranges(plans.size()) {
    std::array<bool, 2> has_faces{};
    bool needs_jacobians = false;
    for (const SitePlan &plan : plans) {
      if (plan.site == Site::cell)
        continue;
      has_faces[plan.site == Site::boundary ? 1 : 0] = true;
      for (const std::vector<Port> *ports : {&plan.inputs, &plan.outputs})
        for (const Port &port : *ports)
          needs_jacobians = needs_jacobians || port.kind == Port::gradient;
    }
    if (has_faces[0] || has_faces[1])
      faces = shared_face_points(
          space, {[&](const Face &face) {
                    return has_faces[face.at_boundary() ? 1 : 0] &&
                           (kernel == nullptr || !kernel->has_face(face)) && integrand.covers(face);
                  },
                  [&](const Face &face) { return integrand.flips(face); }, needs_jacobians});
    for (std::size_t g = 0; g < plans.size(); ++g)
      if (plans[g].site != Site::cell)
        ranges[g] = faces->batches_of(plans[g].patch);
    for (int batch = 0; batch < space.layout.n_batches && is_of_cells(0); ++batch)
      if (kernel == nullptr || !kernel->has_batch(batch))
        batches.push_back(batch);
  }

  int n_sites(int group) const override {
    return is_of_cells(group) ? int_size(batches) : ranges[group].second - ranges[group].first;
  }

  int n_packs(int group) const override {
    return is_of_cells(group) ? space.points.size : faces->size;
  }

  void locate(int group, int site, int side, Places<P> &places) const override {
    is_of_cells(group) ? space.points.locate(batches[site], places)
                       : faces->locate(ranges[group].first + site, side, false, places);
  }

  Location location(int group, int site, int side, int lane) const override {
    if (is_of_cells(group))
      return {space.layout.cell(batches[site], lane), nullptr};
    const auto &batch = faces->batches[ranges[group].first + site];
    const Face &face = mesh.faces[batch.faces[lane]];
    return {(batch.flipped == (side == 1) ? face.inner : face.outer).cell, &face};
  }

  void reach(int group, const Port &port, const std::function<void(int)> &mark) const override {
    for (int b = ranges[group].first; b < ranges[group].second; ++b)
      for (const int slot : faces->batches[b].sides[port.side].slots.of)
        mark(slot);
  }

  void run(const Sweep<Number> &sweep, Number /*time*/) override {
    with_dimension(mesh.dim, [&](auto dim) {
      for (int g = 0; g < int_size(plans); ++g)
        for (int b = ranges[g].first; b < ranges[g].second && sweep.groups[g].is_active; ++b) {
          prefetch_areas(std::min(b + 1, ranges[g].second - 1));
          read_face<dim>(sweep.groups[g], b);
          sweep.work(g, b - ranges[g].first);
          write_face<dim>(sweep, sweep.groups[g], b);
        }
    });
  }

  void run_cells(const Sweep<Number> &sweep, int first, int count, P *chunk) override {
    if (batches.empty() || !sweep.groups[0].is_active)
      return;
    for (auto batch = ranges::lower_bound(batches, first);
         batch != batches.end() && *batch < first + count; ++batch) {
      for (const Channel<Number> &channel : sweep.groups[0].in)
        read_cell(channel, *batch);
      sweep.work(0, static_cast<int>(batch - batches.begin()));
      for (const Channel<Number> &channel : sweep.groups[0].out)
        write_cell(sweep, channel, *batch,
                   chunk != nullptr              ? chunk + space.offset(*batch - first)
                   : channel.function != nullptr ? &(*channel.function)[space.offset(*batch)]
                                                 : nullptr);
    }
  }

private:
  bool is_of_cells(int group) const { return plans[group].site == Site::cell; }

  void read_cell(const Channel<Number> &channel, int batch) const {
    const int n = space.points.size;
    if (channel.table != nullptr) {
      for (int lane = 0; lane < lanes; ++lane)
        for (int q = 0, first = space.layout.cell(batch, lane); q < n; ++q)
          store_lane(channel.values[q], lane, (*channel.table)[std::size_t(first) * n + q]);
      return;
    }
    const P *modes = &(*channel.function)[space.offset(batch)];
    if (channel.port.kind == Port::value)
      space.points.shapes.values.apply(modes, channel.values);
    else if (channel.port.kind == Port::gradient)
      space.points.gradient(batch, modes, channel.values);
    else
      std::fill_n(channel.values, n, modes[0]);
  }

  /// Tests include the measure and tables do not, so one of the two may have to make up for it.
  void rescale(const Sweep<Number> &sweep, const Channel<Number> &channel,
               const Quadrature<Number> &rule, typename Metrics<P>::View metric) const {
    const int n = rule.size();
    const int size = channel.port.kind == Port::gradient ? mesh.dim * n : n;
    for (int k = 0; k < size && sweep.scale != 1.; ++k)
      channel.values[k] *= splat<P>(sweep.scale);
    for (int k = 0; k < size && sweep.integrates == (channel.table != nullptr); ++k) {
      const P measure = splat<P>(rule.weights[k % n]) * *metric.at(k % n);
      channel.values[k] *= sweep.integrates ? measure : select(measure > P{}, 1. / measure, P{});
    }
  }

  void write_cell(const Sweep<Number> &sweep, const Channel<Number> &channel, int batch,
                  P *modes) const {
    const CellPoints<Number> &points = space.points;
    const Port::Kind kind = channel.port.kind;
    rescale(sweep, channel, points.rule, points.metric(batch));
    if (batch + 1 == space.layout.n_batches)
      space.clear_padding(batch, channel.values, (kind == Port::gradient ? 3 : 1) * points.size);
    if (sweep.budget != nullptr && kind == Port::value)
      sweep.book(-1, sum_of_lanes(points.integral(batch, channel.values)));
    for (int lane = 0; channel.table != nullptr && lane < space.layout.n_filled(batch); ++lane)
      for (int q = 0, first = space.layout.cell(batch, lane); q < points.size; ++q)
        (*channel.table)[std::size_t(first) * points.size + q] +=
            load_lane(channel.values[q], lane);
    if (modes == nullptr)
      return;
    if (kind == Port::value)
      points.test(batch, channel.values, modes);
    else if (kind == Port::gradient)
      points.test_gradient(batch, channel.values, modes);
    else
      modes[0] += points.integral(batch, channel.values);
  }

  /// The records of a curved face lie too far apart for the processor to foresee them.
  [[gnu::always_inline]] void prefetch_areas(int b) const {
    const auto metric = faces->metric(b);
    for (int q = 0; q < faces->size && !metric.is_affine(); ++q)
      __builtin_prefetch(metric.at(q));
  }

  /// The channels of one function and side follow each other, and so share its coefficients.
  template <int dim>
  void read_face(const Group &group, int b) const {
    const auto &batch = faces->batches[b];
    const auto metric = faces->metric(b);
    const int n = faces->size;
    const Channel<Number> *last = nullptr;
    const P *modes = nullptr;
    for (const Channel<Number> &channel : group.in) {
      const auto &[port, values, function, table] = channel;
      if (table != nullptr)
        faces->pick(batch, table, n, values);
      for (int k = 0; k < dim && port.kind == Port::normal; ++k)
        for (int q = 0; q < n; ++q)
          values[k * n + q] = port.side == 0 ? metric.at(q)[1 + k] : -metric.at(q)[1 + k];
      if (function == nullptr)
        continue;
      if (last == nullptr || last->function != function || last->port.side != port.side)
        modes = faces->gather(batch, port.side, *function);
      last = &channel;
      const Shapes<Number> &shapes = faces->shapes(batch.sides[port.side]);
      if (port.kind == Port::value)
        shapes.values.apply(modes, values);
      if (port.kind == Port::mean)
        std::fill_n(values, n, modes[0]);
      for (int d = 0; d < dim && port.kind == Port::gradient; ++d)
        shapes.derivatives[d].apply(modes, values + d * n);
      for (int q = 0; q < n && port.kind == Port::gradient; ++q)
        set_vector_at<dim>(
            values, n, q,
            InverseJacobian<dim, P>{metric.at(q) + faces->jacobian_offset(port.side)}.to_physical(
                vector_at<dim>(values, n, q)));
    }
  }

  template <int dim>
  void write_face(const Sweep<Number> &sweep, const Group &group, int b) const {
    const auto &batch = faces->batches[b];
    const auto metric = faces->metric(b);
    const int n = faces->size;
    for (const Channel<Number> &channel : group.out) {
      const auto &[port, values, function, table] = channel;
      rescale(sweep, channel, space.face_rule, metric);
      // A table has each face's flux as the mesh's inner cell sees it.
      for (int k = 0; table != nullptr && k < batch.n_filled * n; ++k)
        (*table)[std::size_t(batch.faces[k / n]) * n + k % n] +=
            (batch.flipped ? -1. : 1.) * load_lane(values[k % n], k / n);
      for (int q = 0; q < n && port.kind != Port::gradient; ++q)
        values[q] *= *metric.at(q);
      for (int q = 0; q < n && port.kind == Port::gradient; ++q)
        set_vector_at<dim>(
            values, n, q,
            *metric.at(q) *
                InverseJacobian<dim, P>{metric.at(q) + faces->jacobian_offset(port.side)}
                    .to_reference(vector_at<dim>(values, n, q)));
      if (sweep.budget != nullptr && port.kind == Port::value &&
          (batch.patch >= 0 || integrand.produces_on_faces))
        sweep.book(batch.patch, faces->total(batch, values, port.side));
    }
    for (auto channel = group.out.begin(); channel != group.out.end();) {
      const auto first = channel;
      channel = std::find_if(first, group.out.end(), [&](const Channel<Number> &next) {
        return next.function != first->function || next.port.side != first->port.side;
      });
      if (first->function != nullptr)
        faces->add(batch, first->port.side, *first->function, [&](P *sum) {
          std::for_each(first, channel, [&](const auto &own) { test(batch, own, sum); });
        });
    }
  }

  void test(const typename FacePoints<Number>::Batch &batch, const Channel<Number> &channel,
            P *sum) const {
    const Shapes<Number> &shapes = faces->shapes(batch.sides[channel.port.side]);
    if (channel.port.kind == Port::value)
      shapes.test.add(channel.values, sum);
    for (int d = 0; d < mesh.dim && channel.port.kind == Port::gradient; ++d)
      shapes.test_derivatives[d].add(channel.values + d * faces->size, sum);
    for (int q = 0; q < faces->size && channel.port.kind == Port::mean; ++q)
      sum[0] += splat<P>(space.face_rule.weights[q]) * channel.values[q];
  }

  /// The batches of cells, and each group's range among the batches of faces.
  std::vector<int> batches;
  std::shared_ptr<const FacePoints<Number>> faces;
  std::vector<std::pair<int, int>> ranges;
};

} // namespace

template <class Number>
std::unique_ptr<Loop<Number>> make_simd_loop(const Space<Number> &space, const Pass &pass,
                                             const FastKernel<Number> *kernel) {
  PLUME_ASSERT(!pass.plans.empty() && pass.plans.back().site != Site::point);
  return std::make_unique<SimdLoop<Number>>(space, pass, kernel);
}

template decltype(make_simd_loop<double>) make_simd_loop<double>;
template decltype(make_simd_loop<Quad>) make_simd_loop<Quad>;

} // namespace plume
