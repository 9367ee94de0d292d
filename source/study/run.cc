
#include <plume/base/interruption.h>
#include <plume/study/open_study.h>

namespace plume {

struct Run::Implementation {
  Implementation(RunOptions given, MPI_Comm communicator)
      : options(std::move(given)), own(communicator), console(options) {}

  /// A failure leaves the solution between two steps, so the study is dropped with its files' lock.
  template <class Work>
  void guarded(const Work &work) {
    const Interruption interruption(options.is_interrupted);
    try {
      work();
      rows = study->results();
    } catch (...) {
      study.reset();
      throw;
    }
  }

  OpenStudy &living() {
    if (!study)
      throw RunError("the run has failed or was interrupted, and has no solution any more");
    return *study;
  }

  RunOptions options;
  PrivateCommunicator own;
  Console console;
  std::optional<OpenStudy> study;
  std::vector<Results> rows;
};

Run::Run(Application application, const Case &input, RunOptions options, MPI_Comm communicator)
    : implementation(std::make_unique<Implementation>(std::move(options), communicator)) {
  Implementation &run = *implementation;
  run.guarded([&] {
    run.study.emplace(definition_of(application), *input.parameters, run.options.start,
                      run.own.handle(), run.console, run.options.verifies);
  });
}

Run::~Run() = default;
Run::Run(Run &&other) noexcept = default;
Run &Run::operator=(Run &&other) noexcept = default;

void Run::advance_to(double time) {
  OpenStudy &study = implementation->living();
  study.check_target(time);
  implementation->guarded([&] { study.advance_to(time); });
}

void Run::finish() {
  OpenStudy &study = implementation->living();
  implementation->guarded([&] { study.finish(); });
}

bool Run::is_finished() const {
  return implementation->study && implementation->study->is_finished();
}

const std::vector<Results> &Run::results() const {
  return implementation->rows;
}

int Run::dimension() const {
  return implementation->living().dimension();
}

std::vector<double> Run::sample(const std::vector<double> &points, const std::string &field) const {
  const OpenStudy &study = implementation->living();
  const Communicator comm(implementation->own.handle());
  const std::size_t dim = study.dimension();
  std::vector<Point> own(points.size() / dim);
  comm.together([&] {
    if (points.size() % dim != 0)
      throw InputError("each point to sample needs " + std::to_string(dim) + " coordinates");
    for (std::size_t i = 0; i < points.size(); ++i)
      if (!std::isfinite(own[i / dim][i % dim] = points[i]))
        throw InputError("a point to sample is not finite");
  });
  const std::vector<double> all = study.sample(comm.gather(own), field);
  const std::vector<int> firsts = comm.offsets(own.size());
  return {all.begin() + firsts[comm.rank()], all.begin() + firsts[comm.rank() + 1]};
}

} // namespace plume
