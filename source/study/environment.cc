#include <plume/plume.h>

#include <deal.II/base/mpi.h>
#include <deal.II/base/multithread_info.h>
#include <p4est_base.h>

#include <csignal>

namespace plume {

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
  // Without mpirun, Open MPI would start a helper process and probe for networks. It would also
  // make a temporary directory, which a run that ends can remove under one that starts.
  std::vector<const char *> added;
  if (std::getenv("OMPI_COMM_WORLD_SIZE") == nullptr && std::getenv("PMIX_RANK") == nullptr &&
      std::getenv("PMI_RANK") == nullptr && std::getenv("SLURM_PROCID") == nullptr)
    for (const auto &[name, value] :
         {std::pair("OMPI_MCA_ess_singleton_isolated", "1"),
          std::pair("OMPI_MCA_orte_create_session_dirs", "0"), std::pair("OMPI_MCA_pml", "ob1"),
          std::pair("OMPI_MCA_btl", "self")})
      if (std::getenv(name) == nullptr && setenv(name, value, 0) == 0)
        added.push_back(name);
  libraries = std::make_unique<Libraries>();
  // An mpirun that this program starts must not inherit them.
  for (const char *name : added)
    unsetenv(name);
}

Environment::~Environment() = default;

} // namespace plume
