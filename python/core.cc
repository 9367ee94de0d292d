// plume._core: the public library as it is. The package around it makes it Python's own.
#include <plume/plume.h>

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <chrono>
#include <memory>
#include <mutex>
#include <optional>
#include <utility>

namespace {

namespace py = pybind11;
using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

std::vector<double> flat(const Array &array) {
  return {array.data(), array.data() + array.size()};
}

/// A message may quote the bytes of a damaged file.
py::str decoded(const std::string &text) {
  return py::bytes(text).attr("decode")("utf-8", "replace");
}

/// Other Python threads go on meanwhile, but only one is in MPI and the solvers at a time.
template <class Work>
auto exclusively(const Work &work) {
  static std::recursive_mutex mutex;
  const py::gil_scoped_release released;
  const std::lock_guard lock(mutex);
  return work();
}

/// It is never destroyed unasked, since ending MPI waits for all ranks.
std::optional<plume::Environment> &environment() {
  static auto *const only = new std::optional<plume::Environment>;
  return *only;
}

class Communicator {
public:
  /// From mpi4py's Fortran handle, or else of all ranks.
  explicit Communicator(std::optional<int> number) {
    int has_ended = 0;
    MPI_Finalized(&has_ended);
    if (has_ended != 0)
      throw plume::RunError("MPI has ended, so nothing can run any more");
    if (!environment())
      environment().emplace();
    handle = number ? MPI_Comm_f2c(*number) : MPI_COMM_WORLD;
    if (handle == MPI_COMM_NULL)
      throw plume::InputError("the communicator is null");
    MPI_Comm_rank(handle, &rank);
    MPI_Comm_size(handle, &size);
  }

  py::bytes broadcast(std::string bytes) const {
    exclusively([&] {
      int length = static_cast<int>(bytes.size());
      MPI_Bcast(&length, 1, MPI_INT, 0, handle);
      bytes.resize(length);
      MPI_Bcast(bytes.data(), length, MPI_CHAR, 0, handle);
    });
    return bytes;
  }

  MPI_Comm handle;
  int rank = 0;
  int size = 1;
};

/// An exception in a callback or a signal handler interrupts the run, and is then raised again.
class Run {
public:
  Run(plume::Application application, const plume::Case &input, plume::RunOptions::Start start,
      bool verifies, const Communicator &comm, py::object message_callback,
      py::object step_callback)
      : on_message(std::move(message_callback)), on_step(std::move(step_callback)) {
    plume::RunOptions options;
    options.start = start;
    options.verifies = verifies;
    options.on_message = [this](plume::RunOptions::Message kind, const std::string &line) {
      in_python([&] { on_message(kind, decoded(line)); });
    };
    if (!on_step.is_none())
      options.on_step = [this](double time, double share) {
        in_python([&] { on_step(time, share); });
      };
    options.is_interrupted = [this] { return is_interrupted(); };
    guarded([&] { run.emplace(application, input, options, comm.handle); });
  }
  // The last reference may go in any thread.
  ~Run() { // NOLINT(bugprone-exception-escape): only a broken lock would throw
    exclusively([&] { run.reset(); });
  }
  Run(const Run &) = delete;
  Run &operator=(const Run &) = delete;

  void advance_to(double time) {
    guarded([&] { open().advance_to(time); });
  }
  void finish() {
    guarded([&] { open().finish(); });
  }
  void close() {
    guarded([&] { run.reset(); });
  }

  Array sample(const Array &points, const std::string &field) {
    std::vector<double> values = flat(points);
    guarded([&] { values = open().sample(values, field); });
    return Array(static_cast<py::ssize_t>(values.size()), values.data());
  }

  plume::Run &open() {
    if (!run)
      throw plume::RunError("the run is closed");
    return *run;
  }

private:
  template <class Work>
  void in_python(const Work &work) {
    const py::gil_scoped_acquire acquired;
    try {
      if (!pending)
        work();
    } catch (const py::error_already_set &) {
      pending = std::current_exception();
    }
  }

  /// Taking the interpreter's lock may cost 5 ms if another thread has it.
  bool is_interrupted() {
    const auto now = std::chrono::steady_clock::now();
    if (now - last_look > std::chrono::milliseconds(50)) {
      last_look = now;
      in_python([] {
        if (PyErr_CheckSignals() != 0)
          throw py::error_already_set();
      });
    }
    return static_cast<bool>(pending);
  }

  template <class Work>
  void guarded(const Work &work) {
    if (std::exchange(is_busy, true))
      throw plume::RunError("the run is in the middle of a step, in this thread or in another");
    const std::shared_ptr<void> done(nullptr, [this](void *) { is_busy = false; });
    try {
      exclusively(work);
    } catch (const std::exception &) {
      if (!pending)
        throw;
    }
    if (pending)
      std::rethrow_exception(std::exchange(pending, nullptr));
  }

  py::object on_message;
  py::object on_step;
  std::exception_ptr pending;
  bool is_busy = false;
  std::chrono::steady_clock::time_point last_look = std::chrono::steady_clock::now();
  std::optional<plume::Run> run;
};

void translate(std::exception_ptr thrown) {
  const auto raise = [](const char *name, const std::exception &error) {
    PyErr_SetObject(py::module_::import("plume.errors").attr(name).ptr(),
                    decoded(error.what()).ptr());
  };
  try {
    std::rethrow_exception(std::move(thrown));
  } catch (const plume::InputError &error) {
    raise("InputError", error);
  } catch (const plume::Interrupted &) {
    PyErr_SetNone(PyExc_KeyboardInterrupt);
  } catch (const py::builtin_exception &) {
    throw;
  } catch (const std::bad_alloc &) {
    throw;
  } catch (const std::exception &error) {
    raise("RunError", error);
  }
}

void bind_case(py::module_ &module) {
  using plume::Case;
  const auto itself = py::return_value_policy::reference;
  py::class_<Case>(module, "Case")
      .def(py::init<>())
      .def(py::init<const Case &>())
      .def("read_file", &Case::read_file, itself)
      .def("read_text", &Case::read_text, itself)
      .def("set", &Case::set, itself)
      .def("get", &Case::get)
      .def("is_set", &Case::is_set)
      .def("directory_of", &Case::directory_of)
      .def("set_constant", &Case::set_constant, itself)
      .def("text", &Case::text)
      .def("set_data",
           [](Case &self, const std::string &name, const std::array<std::size_t, 4> &counts,
              const std::array<Array, 4> &axes, const std::vector<Array> &components,
              bool is_function, const std::vector<std::string> &options) {
             plume::GridData data{counts, {}, {}, is_function, options};
             std::transform(axes.begin(), axes.end(), data.axes.begin(), flat);
             std::transform(components.begin(), components.end(),
                            std::back_inserter(data.components), flat);
             self.set_data(name, std::move(data));
           });
}

void bind_run(py::module_ &module) {
  using plume::Application;
  using Start = plume::RunOptions::Start;
  using Message = plume::RunOptions::Message;
  py::enum_<Application>(module, "Application")
      .value("ldg_rk3", Application::ldg_rk3)
      .value("ldg_imex", Application::ldg_imex)
      .value("characteristic", Application::characteristic)
      .value("interior_penalty", Application::interior_penalty);
  py::enum_<Start>(module, "Start")
      .value("fresh", Start::fresh)
      .value("overwrite", Start::overwrite)
      .value("resume", Start::resume)
      .value("check", Start::check);
  py::enum_<Message>(module, "Message")
      .value("result", Message::result)
      .value("note", Message::note)
      .value("warning", Message::warning)
      .value("progress", Message::progress);
  py::class_<Communicator>(module, "Communicator")
      .def(py::init<std::optional<int>>())
      .def_readonly("rank", &Communicator::rank)
      .def_readonly("size", &Communicator::size)
      .def("broadcast", &Communicator::broadcast);
  py::class_<Run>(module, "Run")
      .def(py::init<Application, plume::Case, Start, bool, const Communicator &, py::object,
                    py::object>())
      .def("advance_to", &Run::advance_to)
      .def("finish", &Run::finish)
      .def("close", &Run::close)
      .def("sample", &Run::sample)
      .def("is_finished", [](Run &run) { return run.open().is_finished(); })
      .def("results", [](Run &run) { return run.open().results(); })
      .def("dimension", [](Run &run) { return run.open().dimension(); });
}

} // namespace

PYBIND11_MODULE(_core, module) {
  py::register_local_exception_translator(translate);
  bind_case(module);
  bind_run(module);
  module.def("version", plume::version);
  module.def("end_mpi", [] { environment().reset(); });
}
