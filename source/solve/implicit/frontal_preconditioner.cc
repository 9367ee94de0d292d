#include <plume/solve/implicit/factor_store.h>
#include <plume/solve/implicit/jacobian_blocks.h>
#include <plume/solve/implicit/preconditioner.h>

#include <list>

namespace plume {
namespace {

/// A cell's block has the unknowns of all fields.
class Frontal : public AssembledPreconditioner {
public:
  Frontal(StageEquations &linearized, std::shared_ptr<const FrontPlan> fronts,
          const policy::SystemFacts &facts, FactorStore &of_study)
      : AssembledPreconditioner(linearized, PreconditionerKind::direct), store(of_study),
        plan(std::move(fronts)), size(space.n * equations.size()),
        most_kept(policy::factors_to_keep(facts)), values(std::size_t(space.mesh.n_owned) * size) {
    costs = policy::frontal_set_up(facts);
    store.keep(plan);
  }

  void apply(const Vectors &r, Vectors &x) override {
    const auto for_entries = [&](auto &vectors, const auto &visit) {
      for (std::size_t i = 0; i < vectors.size(); ++i)
        for (int batch = 0; batch < space.layout.n_batches; ++batch) {
          auto *packs = &vectors[i][space.offset(batch)];
          for (int lane = 0; lane < space.layout.n_filled(batch); ++lane) {
            double *own = &values[std::size_t(space.layout.cell(batch, lane)) * size + i * space.n];
            for (int k = 0; k < space.n; ++k)
              visit(packs[k], lane, own[k]);
          }
        }
    };
    for_entries(r, [](const Simd &pack, int lane, double &value) { value = pack[lane]; });
    kept.front().factors->solve(values.data());
    for (Vector<double> &part : x)
      std::fill_n(&part[space.offset(space.layout.n_batches - 1)], space.n, Simd{});
    for_entries(x, [](Simd &pack, int lane, double value) { pack[lane] = value; });
  }

private:
  struct Kept {
    std::shared_ptr<FrontalFactors> factors{};
    /// The inertia is negative if the matrix has changed since.
    double inertia = -1;
    double factor = 0;
    double inexactness = 1;
  };

  void assemble() override {
    for (JacobianBlocks &part : parts)
      part.probe();
    // One keeps its memory for the next.
    if (!kept.empty())
      kept.erase(std::next(kept.begin()), kept.end());
    for (Kept &old : kept)
      old.inertia = -1;
  }

  void recall() override {
    const auto distance = [&](const Kept &one) {
      return one.inertia != equations.inertia ? HUGE_VAL
                                              : std::abs(std::log(one.factor / equations.factor));
    };
    if (kept.empty())
      return;
    kept.splice(kept.begin(), kept, ranges::min_element(kept, [&](const Kept &a, const Kept &b) {
                  return distance(a) < distance(b);
                }));
    std::tie(inertia, factor) = std::pair(kept.front().inertia, kept.front().factor);
    inexactness = std::min(1., kept.front().inexactness + 2 * distance(kept.front()));
  }

  void factorize() override {
    const BlockPattern &pattern = plan->pattern;
    blocks.assign(std::size_t(pattern.first(pattern.n_nodes())) * size * size, 0);
    for (const JacobianBlocks &part : parts)
      part.add_to(pattern, blocks);
    if (kept.empty() || (kept.back().inertia >= 0 && int_size(kept) < most_kept))
      kept.emplace_back();
    kept.splice(kept.begin(), kept, std::prev(kept.end()));
    Kept &own = kept.front();
    own.inertia = -1;
    find_factors(own.factors);
    own.inertia = inertia;
    own.factor = factor;
    inexactness = own.inexactness = measure_inexactness();
  }

  /// Of `blocks`. A matrix that varies does not come again.
  void find_factors(std::shared_ptr<FrontalFactors> &factors) {
    const std::string_view bytes(reinterpret_cast<const char *>(blocks.data()),
                                 equations.varies ? 0 : blocks.size() * sizeof(double));
    const FactorStore::Key key{plan.get(),
                               std::hash<std::string_view>()(bytes) + (may_round ? 1 : 0)};
    if (const auto known = equations.varies ? nullptr : store.factors_for(key))
      return void(factors = known);
    if (factors.use_count() != 1)
      factors = std::make_shared<FrontalFactors>(plan, size);
    if (!factors->factorize(blocks, may_round))
      throw NotConverged("the direct solver has met a vanishing pivot");
    if (!equations.varies)
      store.keep(key, factors, 2 * (most_kept - 1));
  }

  /// It tries the factors on one random solution.
  double measure_inexactness() {
    constexpr double margin = 10;
    if (equations.varies || equations.size() > 1)
      return 1;
    Vectors exact{equations.random()};
    Vectors image = exact;
    Vectors found = exact;
    equations.apply(exact, image);
    apply(image, found);
    combine(space, -1, exact, 1, found);
    return margin * largest_deviation(space, found[0]) / largest_deviation(space, exact[0]);
  }

  FactorStore &store;
  const std::shared_ptr<const FrontPlan> plan;
  const int size;
  const int most_kept;
  std::deque<JacobianBlocks> parts = jacobian_blocks(equations, true);
  /// Those in use come first, and those unused for longest last.
  std::list<Kept> kept;
  std::vector<double> blocks;
  std::vector<double> values;
};

} // namespace

std::unique_ptr<Preconditioner> make_frontal(StageEquations &equations,
                                             std::shared_ptr<const FrontPlan> plan,
                                             const policy::SystemFacts &facts, FactorStore &store) {
  return std::make_unique<Frontal>(equations, std::move(plan), facts, store);
}

} // namespace plume
