#include <plume/fem/loops/loop.h>

#include <plume/fem/features/fine_rule.h>

namespace plume {
namespace {

/// A site is a host of the rule, and a pack holds several of its points. It has only values.
class FineLoop : public Loop<double> {
public:
  FineLoop(const Space<double> &functions, const Pass &pass)
      : Loop(functions, pass), rule(*integrand.fine_rule) {
    for (const auto &[place, host] : rule.hosts) {
      const Face *face =
          place.second < 0 ? nullptr : &mesh.faces[mesh.face_at(place.first, place.second)];
      const Tabulation<double> table(space.basis, host.points);
      Host &site = sites.emplace_back(Host{{place.first, face}, &host});
      n = std::max(n, (int_size(host.points) + lanes - 1) / lanes);
      site.shapes.resize((host.points.size() + lanes - 1) / lanes * space.n);
      site.sizes.resize(site.shapes.size() / space.n);
      for (int q = 0; q < int_size(site.sizes) * lanes; ++q) {
        const int own = std::min(q, int_size(host.points) - 1);
        site.sizes[q / lanes][q % lanes] = q == own ? host.sizes[q] : 0;
        for (int i = 0; i < space.n; ++i)
          site.shapes[q / lanes * space.n + i][q % lanes] = table.values[own * space.n + i];
      }
    }
  }

  int n_sites(int group) const override {
    return plans[group].patch == rule.patch ? int_size(sites) : 0;
  }
  int n_packs(int /*group*/) const override { return n; }
  Location location(int /*group*/, int site, int /*side*/, int /*lane*/) const override {
    return sites[site].location;
  }
  void locate(int /*group*/, int site, int /*side*/, Places<Simd> &places) const override {
    const auto &samples = sites[site].own->samples;
    const CellInfo cell_info = mesh.cell_info(sites[site].location.cell);
    for (int q = 0; q < n * lanes; ++q) {
      const IntegrationDomain::Sample &sample = samples[std::min(q, int_size(samples) - 1)];
      places.set(q / lanes, q % lanes, sample.position, cell_info, sample.normal);
    }
  }

  void run(const Sweep<double> &sweep, double /*time*/) override {
    for (int g = 0; g < int_size(plans); ++g)
      for (int s = 0; s < n_sites(g) && sweep.groups[g].is_active; ++s) {
        for (const Channel<double> &channel : sweep.groups[g].in)
          read(channel, sites[s]);
        sweep.work(g, s);
        for (const Channel<double> &channel : sweep.groups[g].out)
          write(sweep, channel, sites[s]);
      }
  }

private:
  struct Host {
    Location location;
    const FineRule::Host *own;
    /// By the pack, and then by the function.
    std::vector<Simd> shapes{};
    std::vector<Simd> sizes{};
  };

  void read(const Channel<double> &channel, const Host &site) {
    PLUME_ASSERT(channel.function != nullptr && channel.port.kind == Port::value);
    space.read(*channel.function, site.location.cell, modes.data());
    for (int q = 0; q < n; ++q)
      channel.values[q] =
          std::inner_product(modes.begin(), modes.end(),
                             &site.shapes[std::min(q, int_size(site.sizes) - 1) * space.n], Simd{});
  }

  /// A table of a face's flux gets the mean, as a polynomial would have lobes of the other sign.
  void write(const Sweep<double> &sweep, const Channel<double> &channel, const Host &site) {
    for (int i = 0; i < space.n; ++i) {
      Simd sum{};
      for (int q = 0; q < int_size(site.sizes); ++q)
        sum += site.sizes[q] * channel.values[q] * site.shapes[q * space.n + i];
      modes[i] = sweep.scale * sum_of_lanes(sum);
    }
    if (sweep.budget != nullptr)
      sweep.book(rule.patch, modes[0]);
    if (channel.function != nullptr)
      space.add(*channel.function, site.location.cell, modes.data());
    for (int q = 0, size = space.face_rule.size(); q < size && channel.table != nullptr; ++q)
      (*channel.table)[(site.location.face - mesh.faces.data()) * size + q] +=
          modes[0] / ranges::accumulate(site.own->sizes, 0.);
  }

  const FineRule &rule;
  std::vector<Host> sites;
  int n = 0;
  std::vector<double> modes = std::vector<double>(space.n);
};

} // namespace

std::unique_ptr<Loop<double>> make_fine_loop(const Space<double> &space, const Pass &pass) {
  return std::make_unique<FineLoop>(space, pass);
}

} // namespace plume
