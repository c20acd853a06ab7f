// Runs COIN-OR Vol on a set covering problem until its bound reaches a goal. scp.py builds this.
#include <algorithm>
#include <cfloat>
#include <chrono>
#include <vector>

#include <coin/VolVolume.hpp>

struct Covering : VOL_user_hooks {
  const int *start, *row;  // The matrix, by column.
  const double *cost;
  double goal;
  int calls = 0;
  bool reached = false;

  int compute_rc(const VOL_dvector &u, VOL_dvector &rc) override {
    for (int j = 0; j < rc.size(); ++j) {
      double reduced = cost[j];
      for (int entry = start[j]; entry < start[j + 1]; ++entry) reduced -= u.v[row[entry]];
      rc.v[j] = reduced;
    }
    return 0;
  }

  int solve_subproblem(const VOL_dvector &u, const VOL_dvector &rc, double &bound, VOL_dvector &x,
                       VOL_dvector &violation, double &value) override {
    bound = value = 0;
    for (int i = 0; i < u.size(); ++i) bound += u.v[i], violation.v[i] = 1;
    for (int j = 0; j < rc.size(); ++j) {
      x.v[j] = rc.v[j] < 0;
      if (rc.v[j] >= 0) continue;
      bound += rc.v[j], value += cost[j];
      for (int entry = start[j]; entry < start[j + 1]; ++entry) violation.v[row[entry]] -= 1;
    }
    ++calls;
    reached = bound >= goal;
    return reached ? -1 : 0;  // A negative code ends the run.
  }

  int heuristics(const VOL_problem &, const VOL_dvector &, double &value) override {
    value = DBL_MAX;
    return 0;
  }
};

// Returns the number of oracle calls, negated if the goal was not reached.
extern "C" int run_vol(int rows, int columns, const int *start, const int *row, const double *cost,
                       const double *multipliers, double goal, double alpha, double *seconds) {
  Covering covering;
  covering.start = start, covering.row = row, covering.cost = cost, covering.goal = goal;
  VOL_problem vol;
  vol.psize = columns, vol.dsize = rows;
  vol.dual_lb.allocate(rows), vol.dsol.allocate(rows);
  vol.dual_lb = 0.0;
  std::copy(multipliers, multipliers + rows, vol.dsol.v);
  vol.parm.printflag = 0, vol.parm.maxsgriters = 5000, vol.parm.alphainit = alpha;
  vol.parm.gap_rel_precision = vol.parm.minimum_rel_ascent = 0;
  const auto started = std::chrono::steady_clock::now();
  vol.solve(covering, true);
  *seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - started).count();
  return covering.reached ? covering.calls : -covering.calls;
}
