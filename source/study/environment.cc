#include <plume/base/standard.h>
#include <plume/plume.h>

#include <deal.II/base/mpi.h>
#include <deal.II/base/multithread_info.h>
#include <p4est_base.h>
#include <unistd.h>

#include <csignal>

namespace plume {
namespace {

std::set<std::string> variables_of_mpi() {
  std::set<std::string> names;
  for (char **entry = environ; *entry != nullptr; ++entry)
    for (const char *prefix : {"OMPI_", "PMIX_", "ORTE_"})
      if (const std::string text = *entry; text.rfind(prefix, 0) == 0)
        names.insert(text.substr(0, text.find('=')));
  return names;
}

bool has_launcher() {
  const std::array names{"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "SLURM_PROCID"};
  return ranges::any_of(names, [](const char *name) { return std::getenv(name) != nullptr; });
}

} // namespace

struct Environment::Libraries {
  // PETSc, which deal.II starts, must not see the program's own options.
  std::array<char, 6> name{"plume"};
  std::array<char *, 2> arguments{name.data(), nullptr};
  int argc = 1;
  char **argv = arguments.data();
  dealii::Utilities::MPI::MPI_InitFinalize all{argc, argv, 1};
};

Environment::Environment() {
  // deal.II insists on starting MPI itself, so do here what else it would do for Plume.
  if (int is_started = 0; MPI_Initialized(&is_started) == MPI_SUCCESS && is_started != 0) {
    dealii::MultithreadInfo::set_thread_limit(1);
    if (p4est_package_id < 0)
      p4est_init(nullptr, SC_LP_SILENT);
    return;
  }
  if (has_launcher()) {
    libraries = std::make_unique<Libraries>();
    return;
  }
  // Without mpirun, Open MPI would start a helper process and probe for networks. It would also
  // make a temporary directory, which a run that ends can remove under one that starts.
  const std::set<std::string> before = variables_of_mpi();
  setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
  setenv("OMPI_MCA_orte_create_session_dirs", "0", 0);
  setenv("OMPI_MCA_pml", "ob1", 0);
  setenv("OMPI_MCA_btl", "self", 0);
  libraries = std::make_unique<Libraries>();
  // An mpirun that this program starts must inherit neither these nor those that MPI has added.
  for (const std::string &name : variables_of_mpi())
    if (before.count(name) == 0)
      unsetenv(name.c_str());
}

Environment::~Environment() = default;

} // namespace plume
