#include <plume/base/formula/block_symbols.h>
#include <plume/base/formula/calculus.h>
#include <plume/fem/features/data_range.h>
#include <plume/fem/features/exchange_place.h>
#include <plume/fem/problem/reading.h>
#include <plume/mesh/point_search.h>
#include <plume/physics/cell_formula.h>

#include <filesystem>

/// Rivers, drains, leaky beds and fixed heads. The head feels each on its true place. For a
/// species, the water enters or leaves evenly over each cell.
namespace plume {
namespace {

const Key where_key{
    "Exchange <name>/Where", "",
    "A side, a region, a point, a line such as `700, 0 to 700, 80 to 640, 200`, or a GeoJSON file "
    "of points, lines or polygons. Several of one kind are separated by `;`. In 3D, a place with "
    "only x and y lies on the top of the mesh.",
    Key::Role::files};
const Key inflow_key{"Exchange <name>/Inflow", "",
                     "Volume a unit of time, for each unit of the place's length, area or volume. "
                     "It may use `head`, as in `0.5*(15 - max(head, 13))`."};
const Key head_key{"Exchange <name>/Head", "", "In place of Inflow: the head that is held there."};
const Key value_key{"Exchange <name>/Value", "0",
                    "Of the water that enters. `Value a` is that of the species a.",
                    Key::Role::value_of_species};
const std::string name = "exchange";

/// In the order of the accounts.
using ExchangePlaces = std::vector<std::shared_ptr<const ExchangePlace>>;

/// Gives the field a formula and an account for one exchange.
TermFormula &add_exchange(const std::string &label,
                          const std::shared_ptr<const ExchangePlace> &place,
                          const Expression &formula, Problem &problem) {
  if (problem.data_of<ExchangePlaces>() == nullptr)
    problem.term_data.emplace_back(ExchangePlaces());
  problem.data_of<ExchangePlaces>()->resize(problem.accounts.size() + 1, place);
  TermFormula &entry = problem.term_formulas.emplace_back(TermFormula{name, formula});
  entry.account = int_size(problem.accounts);
  problem.accounts.push_back(label);
  return entry;
}

std::vector<Segment> read_line(const KeyReader &reader, const std::string &text,
                               std::set<std::size_t> &n_coordinates) {
  std::vector<Point> points;
  for (const std::string &point : split(replaced(replaced(text, " TO ", ";"), " to ", ";"), ';')) {
    const bool is_on_map = reader.dim == 3 && split(point, ',').size() == 2;
    const std::vector<std::string> numbers =
        is_on_map ? split(point, ',') : reader.components(where_key, point, false);
    n_coordinates.insert(numbers.size());
    points.emplace_back();
    for (std::size_t d = 0; d < numbers.size(); ++d)
      points.back()[d] = reader.number(where_key, numbers[d]).hi;
  }
  std::vector<Segment> segments;
  for (std::size_t i = 1; i < points.size(); ++i)
    if (points[i - 1] != points[i])
      segments.push_back({points[i - 1], points[i]});
  return points.size() == 1 ? std::vector<Segment>{{points[0], points[0]}} : segments;
}

/// Returns whether the mesh has a group of this name.
bool add_group(const CoarseMesh &coarse, const std::string &label, ExchangePlace &place) {
  for (const auto &[grouping, parts] : {std::pair(&coarse.boundaries, &place.patches),
                                        {&coarse.regions, &place.regions},
                                        {&coarse.interior_faces, &place.surfaces}})
    if (const int group = grouping->find(label); group >= 0) {
      ranges::push_back(*parts, grouping->parts_in(group));
      return true;
    }
  return false;
}

ExchangePlace read_place(const KeyReader &reader, const CoarseMesh &coarse) {
  ExchangePlace place;
  std::set<std::size_t> n_coordinates;
  for (const std::string &piece : split(replaced(reader.text(where_key), "\"", ""), ';')) {
    const std::vector<std::string> labels = split(piece, ',');
    // In 1D a number is a point, and never a side.
    const auto is_word = [&](const std::string &label) {
      return !label.empty() && std::isalpha(static_cast<unsigned char>(label[0])) != 0 &&
             !reader.defines(label) && label.find_first_of("+*/(") == std::string::npos &&
             label.find(" to ") == std::string::npos && label.find(" - ") == std::string::npos;
    };
    if (is_geojson(piece)) {
      if (reader.dim == 1)
        reader.fail(where_key, "a GeoJSON file needs Dimension 2 or 3");
      const std::filesystem::path folder = reader.parameters.origin(where_key).directory;
      const Features found = reader.naming(where_key, [&] { return read_geojson(folder / piece); });
      ranges::push_back(place.features.segments, found.segments);
      ranges::push_back(place.features.polygons, found.polygons);
      n_coordinates.insert(2);
    } else if (ranges::all_of(labels, is_word) || (labels.size() == 1 && reader.dim > 1)) {
      for (const std::string &label : labels)
        if (!add_group(coarse, label, place))
          reader.fail(where_key,
                      "there is no side or region \"{}\". The mesh has the regions: {}; and the "
                      "sides: {}",
                      label, joined(coarse.regions.labels()), joined(coarse.boundaries.labels()));
    } else {
      ranges::push_back(place.features.segments, read_line(reader, piece, n_coordinates));
    }
  }
  std::set<int> dimensions;
  for (const auto &[start, end] : place.features.segments)
    dimensions.insert(start == end ? 0 : 1);
  if (!place.features.polygons.empty())
    dimensions.insert(2);
  if (!place.regions.empty())
    dimensions.insert(reader.dim);
  if (!place.patches.empty() || !place.surfaces.empty())
    dimensions.insert(reader.dim - 1);
  if (dimensions.size() != 1 || n_coordinates.size() > 1)
    reader.fail(where_key, dimensions.empty()
                               ? "give a side, a region, a point, a line or a GeoJSON file"
                               : "it mixes places of several kinds, whose rates have other units. "
                                 "Give each kind an Exchange of its own");
  place.dim = *dimensions.begin();
  place.is_draped = reader.dim == 3 && n_coordinates.count(2) != 0;
  return place;
}

void read(const FlowInput &input, std::vector<Problem> &problems) {
  for (const std::string &label : input.reader.parameters.instances(where_key)) {
    const KeyReader reader(input.reader, label);
    if (input.coarse.boundaries.find(label) >= 0 || label == "wells" || label == "recharge")
      reader.fail(where_key,
                  "history.csv has a column water_{} already. Give the Exchange another "
                  "name",
                  label);
    if (reader.is_empty(inflow_key) == reader.is_empty(head_key))
      reader.fail(inflow_key, "give either an Inflow or a Head");
    ExchangePlace place = read_place(reader, input.coarse);
    place.origin =
        reader.parameters.origin(where_key).place + ": " + KeyAt{&where_key, "", label}.path();
    place.holds_head = reader.is_empty(inflow_key);
    const Key &key = place.holds_head ? head_key : inflow_key;
    const Expression given =
        input.for_head(key, reader.formula(key, reader.space_time | bit(Variable::u)));
    if (place.holds_head && given.depends_on(Variable::u))
      reader.fail(key, "a given head cannot use head. Write a leaky bed as an Inflow");
    const auto shared = std::make_shared<const ExchangePlace>(place);
    const int account =
        add_exchange(label, shared, place.holds_head ? given - Variable::u : given, problems.back())
            .account;
    for (std::size_t i = 0; i + 1 < problems.size(); ++i) {
      const KeyReader own(*input.species_readers[i], label);
      Problem &species = problems[i];
      if (!species.solute) {
        const KeyAt at{&value_key, input.species_readers[i]->parameters.species_name(), label};
        if (!at.species.empty() && input.reader.parameters.species_values().count(at) != 0 &&
            !own.parameters.is_default(value_key))
          throw input_error("{}: {}: it applies only to a species that a Flow carries. That needs "
                            "a diffusivity or a dispersivity, and no velocity of its own",
                            own.parameters.origin(value_key).place, at.path());
        continue;
      }
      TermFormula &entry =
          add_exchange(label, shared, own.formula(value_key, own.space_time), species);
      entry.is_value = true;
      Expressions &inflows = species.term_coefficients[name];
      inflows.resize(entry.account + 1);
      inflows.back() = FieldSymbol{FieldSymbol::Kind::inflow, account}(0.);
    }
  }
}

void refuse_without_flow(const ProblemInput &input, Problem & /*problem*/) {
  const KeyReader &reader = input.reader;
  for (const auto &[at, value] : reader.parameters.species_values())
    if (at.key->section() != where_key.section())
      continue;
    else if (reader.is_empty(find_key("Flow/Conductivity")) &&
             reader.is_empty(find_key("Flow/Region conductivity")))
      throw input_error("{}: {}: it needs Flow/Conductivity", value.second.place, at.path());
    else if (!at.species.empty() && at.key != &value_key)
      throw input_error("{}: {}: only Value may name a species", value.second.place, at.path());
}

/// The flow through each host for a unit of head across it, which is the sum of K V / width^2.
Expression conductance_of_hosts(const Mesh &mesh, const FineRule &rule, const Problem &head) {
  Expression sum;
  for (int d = 0; d < mesh.dim; ++d) {
    std::map<Point, double> factors;
    for (const auto &entry : rule.hosts)
      for (int face = 0, cell = entry.first.first; face < mesh.reference.n_faces(); ++face)
        factors[mesh.centre(cell)] +=
            std::pow(mesh.area_vector(cell, face)[d], 2) / (2 * mesh.volumes[cell]);
    sum = sum + head.diffusivity.entry(d, d) * cell_values(factors);
  }
  return sum;
}

/// Whether the head at a pole matters to the inflow. At this share of a cell's conductance, halving
/// the cells changes that by about 2%.
bool feels_pole(const Mesh &mesh, const TermFormula &exchange, bool holds_head,
                const Expression &conductance) {
  constexpr double large_share = 0.1;
  const double slope =
      range_of(derivative(exchange.formula, Variable::u), *mesh.coarse, {0, 0}).magnitude();
  Formulas<double> of_cell({with_stand_ins(conductance)});
  Places<double> centre(1);
  bool feels = holds_head;
  for (const auto &[place, host] : exchange.rule->hosts) {
    centre.set(0, 0, mesh.centre(place.first), mesh.cell_info(place.first));
    feels = feels ||
            slope * ranges::accumulate(host.sizes, 0.) > large_share * **of_cell.evaluate(centre);
  }
  return mesh.comm.any(feels);
}

void fit_to_head(const Mesh &mesh, const ExchangePlace &place, const PlaceOnMesh &found,
                 TermFormula &exchange, Problem &head,
                 std::map<std::string, std::string> &warnings) {
  // A held head is off by the loss across this share of a cell.
  constexpr double share_of_cell = 1e-3;
  // A curved side is only near its polygon.
  constexpr double harmless_share = 1e-3;
  const std::string &label = head.accounts[exchange.account];
  if (!(found.share_inside > 0))
    throw input_error("{}: it lies outside the mesh, which reaches from {} to {}", place.origin,
                      point_text(mesh.coarse->lower, mesh.dim),
                      point_text(mesh.coarse->upper, mesh.dim));
  if (found.share_inside < 1 - harmless_share)
    warnings.emplace(
        "outside " + label,
        fmt::format("{:.3g}% of the Exchange {} lies outside the mesh, and is left out",
                    100 * (1 - found.share_inside), label));
  exchange.rule = found.rule;
  ranges::insert(head.traits.rough_cells, found.cut_cells);
  const Expression conductance = conductance_of_hosts(mesh, *found.rule, head);
  if (place.dim + 2 <= mesh.dim && feels_pole(mesh, exchange, place.holds_head, conductance))
    warnings.emplace("width of " + label,
                     fmt::format("the Exchange {} has no width, so the head has a pole there, and "
                                 "its flow depends on the size of the cells. Give it its true "
                                 "width, as a polygon or a region",
                                 label));
  if (!place.holds_head)
    return;
  std::map<Point, double> factors;
  for (const auto &entry : found.rule->hosts)
    factors[mesh.centre(entry.first.first)] =
        (place.dim == 0 ? mesh.weight(mesh.centre(entry.first.first)) : 1) /
        (share_of_cell * std::pow(mesh.volumes[entry.first.first], 1. * place.dim / mesh.dim));
  exchange.formula = conductance * cell_values(factors) * exchange.formula;
}

void fit(const Equation &equation, Problem &problem, std::map<std::string, std::string> &warnings) {
  for (TermFormula &exchange : problem.term_formulas) {
    if (exchange.term != name)
      continue;
    const ExchangePlace &place = *problem.data_of<ExchangePlaces>()->at(exchange.account);
    const PlaceOnMesh found = place_on_mesh(equation.mesh, place, equation.points_a_direction);
    if (problem.is_head) {
      fit_to_head(equation.mesh, place, found, exchange, problem, warnings);
      continue;
    }
    const auto in_cells = std::make_shared<FineRule>();
    for (const auto &entry : found.rule->hosts)
      add_gauss_points(equation.mesh, entry.first.first, nullptr, equation.points_a_direction, 1,
                       *in_cells);
    exchange.rule = in_cells;
  }
}

/// For the head, R = (inflow, v) on the place. For a species, with r the inflow over a cell's
/// volume, R = (max(r, 0) value + min(r, 0) u, v).
Form make(const Equation &equation) {
  const Problem &problem = equation.problem;
  Form form{{other_part, "an Exchange"}};
  form.traits.is_symmetric = true;
  for (const TermFormula &exchange : problem.term_formulas) {
    if (exchange.term != name)
      continue;
    Expression formula = exchange.formula;
    if (exchange.is_value) {
      const Expression &inflow = problem.term_coefficients.at(name)[exchange.account];
      formula = call(Op::max, inflow, 0.) * formula + call(Op::min, inflow, 0.) * Variable::u;
    }
    Integrand &integrand =
        *form.integrands.emplace_back(std::make_shared<CellFormula>(equation, formula));
    integrand.linearity = is_affine(formula) ? Integrand::affine : Integrand::nonlinear;
    integrand.fine_rule = exchange.rule;
    integrand.outflow = problem.outflow_of_account(exchange.account);
  }
  return form;
}

const Registration<KeyReading> check{{name, KeyReading::coefficients, refuse_without_flow}};
const Registration<FlowReading> reading{{name, read}};
const Registration<MeshFitting> fitting{{name, fit}};
const Registration<TermType> term{{name, make}};

} // namespace
} // namespace plume
