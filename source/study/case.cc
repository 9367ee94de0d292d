#include <plume/io/input/parameter_file.h>
#include <plume/study/study.h>

namespace plume {

static Parameters for_key(const Parameters &all, const KeyAt &at) {
  return at.instance.empty() ? all.for_species(at.species)
                             : all.for_instance(at.instance, at.species);
}

Case::Case() : parameters(std::make_shared<Parameters>()) {}

/// Copies of a case share their parameters until one changes.
Parameters &Case::modify() {
  if (parameters.use_count() > 1)
    parameters = std::make_shared<Parameters>(*parameters);
  return *parameters;
}

Case &Case::read_file(const std::string &path) {
  read_parameter_file(path, modify());
  return *this;
}

Case &Case::read_text(const std::string &text) {
  read_parameter_text(text, "text", modify());
  return *this;
}

Case &Case::set(const std::string &key, const std::string &value) {
  modify().set(key, value, {"set()", {}});
  return *this;
}

Case &Case::add_term(std::shared_ptr<const WeakForm> form, const std::string &species) {
  if (!form)
    throw InputError("add_term() needs a form, not a null pointer");
  modify().added_terms.emplace_back(std::move(form), species);
  return *this;
}

std::string Case::get(const std::string &key) const {
  const KeyAt at = locate_key(key);
  return for_key(*parameters, at).get(*at.key);
}

bool Case::is_set(const std::string &key) const {
  const KeyAt at = locate_key(key);
  return for_key(*parameters, at).is_set(*at.key);
}

std::string Case::directory_of(const std::string &key) const {
  return parameters->origin(*locate_key(key).key).directory;
}

Case &Case::set_constant(const std::string &name, const std::string &value) {
  plume::set_constant(modify(), name + '=' + value, {"set_constant()", {}});
  return *this;
}

Case &Case::set_data(const std::string &name, GridData data) {
  modify().given_data[name] = std::make_shared<const GridData>(std::move(data));
  return *this;
}

std::string Case::text() const {
  return parameters->as_file();
}

std::vector<Results> Case::run(Application application, MPI_Comm communicator) const {
  return run_silently(definition_of(application), *parameters, communicator);
}

std::vector<Results> run_silently(const Definition &application, const Parameters &parameters,
                                  MPI_Comm communicator) {
  Console silent(false);
  const PrivateCommunicator own(communicator);
  return run_study(application, parameters, Mode::fresh, own.handle(), silent);
}

} // namespace plume
