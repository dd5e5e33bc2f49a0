/* The closed loop. It does what Stretch does in Python, with the same kernels. */
#include <math.h>
#include <string.h>

typedef void (*kernel)(double *const *slots);
typedef long long count;

/* After WIDTHS comes the width of each of the COLUMNS that are recorded. */
enum {
  ROW, END, SUBSTEPS, DELAY, COLUMNS, STATE, SENSED, COMMAND, APPLIED, REFERENCE, DRAWS, SWITCHES,
  MEMORY, LAW_MEMORY, SENSOR_MEMORY, ESTIMATOR_MEMORY, WIDTHS
};
/* After RECORDED come the source and the rows of each of those columns. */
enum {
  TIMES, REFERENCES, NOISE, GRIPS, QUEUE, STATUS, LAW_NOW, LAW_PARAMETERS, PLANT_NOW,
  PLANT_PARAMETERS, SENSOR_NOW, SENSOR_PARAMETERS, BIASES, ESTIMATOR_NOW, ESTIMATOR_PARAMETERS,
  KNOWN, RAW, SAMPLES, ESTIMATED, OUT_COMMAND, OUT_APPLIED, OUT_GRIPS, RECORDED
};

static void copy(double *to, const double *from, count size) {
  memmove(to, from, size * sizeof(double));
}

static int is_finite(const double *values, count size) {
  double total = 0;
  while (size--) total += values[size];
  return isfinite(total);
}

/* PLANT_NOW, RAW and ESTIMATED each start with a state and its readings. `sense` is null for
   perfect sensors. With no `estimate`, ESTIMATED is RAW or is left to Python. With no `law`, the
   commands are in OUT_COMMAND already. */
struct loop {
  kernel law, plant, sense, estimate;
  const count *n;
  double *const *at;
};

static void integrate(const struct loop *loop, double *applied) {
  const count *n = loop->n;
  double *const *at = loop->at;
  double next[n[MEMORY]], ignored[n[APPLIED] + 1];
  for (count substep = 0; substep < n[SUBSTEPS]; ++substep) {
    double *slots[] = {
        at[PLANT_NOW], at[QUEUE], at[QUEUE] + n[COMMAND], at[PLANT_PARAMETERS], next,
        substep ? ignored : applied};
    loop->plant(slots);
    const double extra = next[n[MEMORY] - 1];
    for (int part = 0; extra > 0 && part <= extra; ++part) {
      if (part) copy(at[PLANT_NOW], next, n[MEMORY]);
      at[PLANT_NOW][n[MEMORY] - 2] = extra;
      slots[5] = ignored;
      loop->plant(slots);
    }
    copy(at[PLANT_NOW], next, n[MEMORY]);
    at[PLANT_NOW][n[MEMORY] - 2] = 0;
  }
}

/* A row of draws starts with its time. */
static void measure(const struct loop *loop, double *draws, double *command) {
  const count *n = loop->n;
  double *const *at = loop->at;
  if (!loop->sense) {
    copy(at[RAW], at[PLANT_NOW], n[SENSED]);
    return;
  }
  double sensor_next[n[SENSOR_MEMORY] + 1], estimator_next[n[ESTIMATOR_MEMORY] + 1];
  double *const sensor_slots[] = {
      at[PLANT_NOW], draws, at[SENSOR_NOW], at[SENSOR_PARAMETERS], at[RAW], at[SAMPLES],
      at[BIASES], sensor_next};
  loop->sense(sensor_slots);
  copy(at[SENSOR_NOW], sensor_next, n[SENSOR_MEMORY]);
  if (!loop->estimate) return;
  double *const estimator_slots[] = {
      draws, at[RAW], at[SAMPLES], command, at[ESTIMATOR_NOW], at[ESTIMATOR_PARAMETERS],
      at[ESTIMATED], at[KNOWN], estimator_next};
  loop->estimate(estimator_slots);
  copy(at[ESTIMATOR_NOW], estimator_next, n[ESTIMATOR_MEMORY]);
}

/* Steps from ROW to END, and returns the next row. It stops early once the law has stopped, and
   before a row whose command or result is not finite. */
count run_loop(const struct loop *loop) {
  const kernel law = loop->law;
  const count *n = loop->n;
  double *const *at = loop->at;
  double law_next[n[LAW_MEMORY] + 1];
  for (count row = n[ROW]; row < n[END]; ++row) {
    for (count column = 0; column < n[COLUMNS]; ++column) {
      const count width = n[WIDTHS + column];
      copy(at[RECORDED + 2 * column + 1] + row * width, at[RECORDED + 2 * column], width);
    }

    double *command = at[OUT_COMMAND] + row * n[COMMAND];
    double *const law_slots[] = {
        at[TIMES] + row, at[ESTIMATED], at[REFERENCES] + row * n[REFERENCE], at[GRIPS],
        at[LAW_NOW], at[LAW_PARAMETERS], command, law_next, at[STATUS]};
    if (law) law(law_slots);
    if (!is_finite(command, n[COMMAND])) return row;
    if (law) copy(at[LAW_NOW], law_next, n[LAW_MEMORY]);
    copy(at[OUT_GRIPS] + row * n[SWITCHES], at[GRIPS], n[SWITCHES]);

    const count width = n[COMMAND] + n[SWITCHES];
    copy(at[QUEUE], at[QUEUE] + width, n[DELAY] * width);
    copy(at[QUEUE] + n[DELAY] * width, command, n[COMMAND]);
    copy(at[QUEUE] + n[DELAY] * width + n[COMMAND], at[GRIPS], n[SWITCHES]);
    integrate(loop, at[OUT_APPLIED] + row * n[APPLIED]);
    if (!is_finite(at[PLANT_NOW], n[STATE])) return row;

    measure(loop, at[NOISE] + row * n[DRAWS], command);
    if (at[STATUS][1] > 0) return row + 1;
  }
  return n[END];
}
