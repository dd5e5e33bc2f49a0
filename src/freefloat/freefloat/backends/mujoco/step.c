/* One step of a plant whose accelerations are MuJoCo's. It is called as our own plant's kernel is.

   The step is RK4 over MuJoCo's forward dynamics. MuJoCo's own RK4 is of second order in a free body's attitude,
   and holds outside forces still over a step. The kernels of rules.py come before, during and
   after it. */
#include <math.h>
#include <setjmp.h>
#include <stdio.h>
#include <string.h>

#include <mujoco/mujoco.h>

typedef void (*kernel)(double *const *slots);
typedef long long count;

/* The sizes, and the tables of whole numbers. See plant.py for what each holds. */
enum {
  MEMORY, COMMAND, MOTION_AT, OUR_MOTION, CONTACTS_AT, MOST_CONTACTS, JOINTS, CONSTRAINTS, WRISTS,
  GAUGES, COMPLIANT, HOLDS, SEIZURES, JAWS, NAMES
};
enum { SIZES, DOFS, PROBES, PUSHED, HELD, SEIZED, SIDES, LENIENCE };
/* What `prepare` gives first, and the layout of one contact. */
enum { STEP, TIME, IS_UNDER_WAY, FINE_PARTS, CLOCK };
enum { FORCE, FIRST, SECOND, DEPTH, POINT, CONTACT = POINT + 3 };
enum { MOST_PAIRS = 64, MOST_PARTS = 16, MOST_SOLVES = 4 };
static const double ROUGHNESS = 1e-3;
/* A step with a contact is halved while its stages disagree by more than this rate, in m/s or rad/s,
   but to no less than this share of it. */
static const double BLOW = 1e-2, LEAST_SHARE = 1 / 16.;
/* If they still disagree by this much, no step follows the motion and its forces would mean nothing.
   The state is then NaN, which ends the run. */
static const double LOST = 10;
/* The share by which the constraints' forces may miss the accelerations, and as much in N or N·m. */
static const double IMBALANCE = 1e-2;

struct engine {
  mjModel *model;
  mjData *data;
  kernel prepare, push, conclude;
  double *parameters;
  const count *tables[LENIENCE + 1];
};

/* Two named things that touch, and the mean force on the second over the step. */
struct pair {
  int first, second;
  double force[3], depth, point[3];
};

/* What the step tells `conclude`, in the order of its layout. The gauges follow the wrists. */
struct felt {
  double *constraints, *wrists, *stops, *hardest, *squeezes;
};

/* MuJoCo ends the process on an error. One within a step makes that step's result NaN instead. */
static _Thread_local jmp_buf *escape;
static mjfLogHandler usual;

static void on_message(const mjLogMessage *message) {
  if (escape && message->level == mjLOG_ERROR) {
    fprintf(stderr, "MuJoCo: %s\n", message->subject);
    longjmp(*escape, 1);
  }
  usual(message);
}

void catch_errors(void) {
  if (!usual) usual = mju_setLogHandler(on_message);
}

/* Each row of HELD is a body and two equalities. Each hold is a switch, a position and a rotation. */
static void hold(const struct engine *e, const double *holds, const double *seized, const double *qpos) {
  mjModel *m = e->model;
  mjData *d = e->data;
  const count *n = e->tables[SIZES];
  for (count i = 0; i < n[HOLDS]; ++i) {
    const count *row = e->tables[HELD] + 3 * i;
    const double *own = holds + 13 * i;
    d->eq_active[row[1]] = d->eq_active[row[2]] = own[0] != 0;
    mju_copy3(m->body_pos + 3 * row[0], own + 1);
    mju_mat2Quat(m->body_quat + 4 * row[0], own + 4);
  }
  for (count i = 0; i < n[SEIZURES]; ++i) {
    const count joint = e->tables[SEIZED][2 * i], equality = e->tables[SEIZED][2 * i + 1];
    if (!d->eq_active[equality])
      m->eq_data[mjNEQDATA * equality] = qpos[m->jnt_qposadr[m->eq_obj1id[equality]]];
    d->eq_active[equality] = seized[joint] != 0;
  }
}

/* Whether the constraints' forces are those that give the accelerations. */
static int is_balanced(const mjModel *m, const mjData *d) {
  double needed[m->nv + 1];
  mj_mulM(m, d, needed, d->qacc);
  mju_subFrom(needed, d->qfrc_smooth, m->nv);
  const double size = mju_norm(needed, m->nv);
  mju_subFrom(needed, d->qfrc_constraint, m->nv);
  return mju_norm(needed, m->nv) <= IMBALANCE * (1 + size);
}

/* A contact holds its shapes a little deeper than where it begins. At the very surface it would open
   and close from one stage to the next. */
static void accelerate(const mjModel *m, mjData *d) {
  mj_fwdPosition(m, d);
  for (int i = 0; i < d->ncon; ++i)
    if (d->contact[i].efc_address >= 0) d->efc_margin[d->contact[i].efc_address] -= SKIN;
  mj_forwardSkip(m, d, mjSTAGE_POS, 1);
  /* Beside a joint's friction the solver may stop early. A weld is so stiff that its force is then
     out by hundreds of newtons, though the accelerations are all but right. */
  for (int solves = 1; d->nefc && solves < MOST_SOLVES && !is_balanced(m, d); ++solves) {
    mju_copy(d->qacc_warmstart, d->qacc, m->nv);
    mj_fwdConstraint(m, d);
  }
}

static void position_rate(const mjModel *m, const double *qpos, const double *qvel, double *rate) {
  for (int joint = 0; joint < m->njnt; ++joint) {
    const int q = m->jnt_qposadr[joint], v = m->jnt_dofadr[joint];
    rate[q] = qvel[v];
    if (m->jnt_type[joint] == mjJNT_FREE) {
      mju_copy3(rate + q, qvel + v);
      mju_mulQuatAxis(rate + q + 3, qpos + q + 3, qvel + v + 3);
      mju_scl(rate + q + 3, rate + q + 3, 0.5, 4);
    }
  }
}

/* Each probe is four bodies. It gives the outside wrench on those from the first to the second,
   at the origin of the third and in the axes of the fourth. */
static void probe(const struct engine *e, const count *probes, count number, double *wrenches) {
  const mjModel *m = e->model;
  mjData *d = e->data;
  if (number) mj_rnePostConstraint(m, d);
  for (; number--; probes += 4, wrenches += 6) {
    double total[6] = {0}, moved[6];
    for (count body = probes[0]; body <= probes[1]; ++body) mju_addTo(total, d->cfrc_ext + 6 * body, 6);
    const double *center = d->subtree_com + 3 * m->body_rootid[probes[0]];
    mju_transformSpatial(moved, total, 1, d->xpos + 3 * probes[2], center, d->xmat + 9 * probes[3]);
    mju_copy3(wrenches, moved + 3);
    mju_copy3(wrenches + 3, moved);
  }
}

/* Adds this share of each wrist's wrench, and then of each gauge's, to its mean over the step. */
static void add_wrenches(const struct engine *e, double share, double *means) {
  const count *n = e->tables[SIZES];
  const count sensors = n[WRISTS] + n[GAUGES];
  double wrenches[6 * sensors + 1];
  probe(e, e->tables[PROBES] + 4 * n[CONSTRAINTS], sensors, wrenches);
  mju_addToScl(means, wrenches, share, 6 * sensors);
}

/* Adds the rate that each stop takes from its joint in this time. */
static void add_stops(const struct engine *e, double time, double *stops) {
  const mjModel *m = e->model;
  mjData *d = e->data;
  for (int row = d->ne + d->nf; row < d->ne + d->nf + d->nl; ++row) {
    const int dof = m->jnt_dofadr[d->efc_id[row]];
    double unit[m->nv], response[m->nv];
    mju_zero(unit, m->nv);
    unit[dof] = 1;
    mj_solveM(m, d, response, unit, 1);
    for (count joint = 0; joint < e->tables[SIZES][JOINTS]; ++joint)
      if (e->tables[DOFS][joint] == dof) stops[joint] += time * d->efc_force[row] * response[dof];
  }
}

/* Adds this share of each contact's force to its pair. A contact constraint's geoms have no name,
   so each such pair is known by its geom. Returns the new number of pairs. */
static int add_contacts(const struct engine *e, double share, struct pair *pairs, int number) {
  const mjModel *m = e->model;
  const mjData *d = e->data;
  for (int i = 0; i < d->ncon; ++i) {
    const mjContact *contact = d->contact + i;
    if (contact->efc_address < 0) continue;
    int a = m->geom_user[contact->geom[0]], b = m->geom_user[contact->geom[1]];
    if (a < 0) a = b = -1 - contact->geom[0];
    const int first = a < b ? a : b, second = a < b ? b : a;
    struct pair *pair = pairs;
    while (pair < pairs + number && (pair->first != first || pair->second != second)) ++pair;
    if (pair == pairs + MOST_PAIRS) continue;
    if (pair == pairs + number) pairs[number++] = (struct pair){first, second, .depth = -1};
    double local[6], force[3];
    mj_contactForce(m, d, i, local);
    mju_mulMatTVec3(force, contact->frame, local);
    mju_addToScl3(pair->force, force, a == first ? share : -share);
    if (-contact->dist > pair->depth) {
      pair->depth = -contact->dist;
      mju_copy3(pair->point, contact->pos);
    }
  }
  return number;
}

/* A pair keeps its entry among the period's contacts, or else takes that of the lightest. */
static void keep(const struct pair *pair, double force, double *contacts, count most) {
  double *entry = contacts;
  for (double *other = contacts; other < contacts + most * CONTACT; other += CONTACT) {
    if (other[FORCE] > 0 && other[FIRST] == pair->first && other[SECOND] == pair->second) {
      entry = other;
      break;
    }
    if (other[FORCE] < entry[FORCE]) entry = other;
  }
  if (force <= entry[FORCE]) return;
  entry[FORCE] = force;
  entry[FIRST] = pair->first;
  entry[SECOND] = pair->second;
  entry[DEPTH] = fmax(pair->depth, 0);
  mju_copy3(entry + POINT, pair->point);
}

/* The share of the fingers' forces on the fixture that cancel, which is 0 unless it is between
   them. Each name's side is its body's number for a finger, -1 for the fixture, and else 0. */
static double squeeze(const count *sides, const struct pair *pairs, int number) {
  double net[3] = {0}, total = 0;
  count finger = 0, has_two = 0;
  for (const struct pair *pair = pairs; pair < pairs + number; ++pair) {
    if (pair->first < 0 || sides[pair->first] * sides[pair->second] >= 0) continue;
    const double force = mju_norm3(pair->force);
    const count own = -sides[pair->first] * sides[pair->second];
    if (force == 0) continue;
    has_two |= finger && finger != own;
    finger = own;
    total += force;
    mju_addToScl3(net, pair->force, sides[pair->first] > 0 ? 1 : -1);
  }
  return has_two ? 1 - mju_norm3(net) / total : 0;
}

static void tell(const struct engine *e, const struct pair *pairs, int number, struct felt felt, double *contacts) {
  const count *n = e->tables[SIZES];
  for (const struct pair *pair = pairs; pair < pairs + number; ++pair) {
    const double force = mju_norm3(pair->force);
    *felt.hardest = fmax(*felt.hardest, force);
    if (pair->first >= 0) keep(pair, force, contacts, n[MOST_CONTACTS]);
  }
  for (count grip = 0; grip < n[JAWS]; ++grip)
    felt.squeezes[grip] = squeeze(e->tables[SIDES] + grip * n[NAMES], pairs, number);
}

/* One step under way. Its motion is qpos, qvel, the compliant contacts' slips and the gears. */
struct step {
  const double *clock;
  double *motion, *last_wrists;
  int is_whole, number;
  struct felt felt;
  struct pair pairs[MOST_PAIRS];
};

/* The motion's rate. `pressing` is the hardest compliant contact's force, and the extra parts that
   those contacts need. */
static void slope_at(const struct engine *e, double time, double *at, const double *controls, double *slope, double *pressing) {
  const mjModel *m = e->model;
  mjData *d = e->data;
  const count *n = e->tables[SIZES];
  double wrenches[12 * n[COMPLIANT] + 1];
  d->time = time;
  double *const slots[] = {
      at, &d->time, e->parameters, d->qfrc_applied, slope + m->nq + m->nv, wrenches, pressing};
  e->push(slots);
  for (count i = 0; i < 2 * n[COMPLIANT]; ++i)
    mju_copy(d->xfrc_applied + 6 * e->tables[PUSHED][i], wrenches + 6 * i, 6);
  mju_copy(d->qpos, at, m->nq);
  mju_copy(d->qvel, at + m->nq, m->nv);
  mju_copy(d->ctrl, controls, m->nu);
  accelerate(m, d);
  position_rate(m, at, at + m->nq, slope);
  mju_copy(slope + m->nq, d->qacc, m->nv);
  mju_copy(d->qacc_warmstart, d->qacc, m->nv);
}

static double difference(const struct engine *e, const double *a, const double *b, int size) {
  double most = 0;
  while (size--) most = fmax(most, fabs(a[size] - b[size]) / e->tables[LENIENCE][size]);
  return most;
}

/* Advances over this share of the step, from the share `done` on. Returns how many more parts the
   whole step should be taken in, and stops short once it knows that to be any.

   A blow is taken in halves, and those again. Where it wedges a light link, RK4's stages overshoot
   and make both energy and momentum. */
static double advance(const struct engine *e, struct step *s, const double *controls, double done, double share) {
  static const double ahead[] = {0, 0.5, 0.5, 1}, weights[] = {1 / 6., 1 / 3., 1 / 3., 1 / 6.};
  const mjModel *m = e->model;
  const mjData *d = e->data;
  const count *n = e->tables[SIZES], *wrists = e->tables[PROBES] + 4 * n[CONSTRAINTS];
  const int size = m->nq + m->nv + n[OUR_MOTION], number = s->number;
  const double span = share * s->clock[STEP], time = s->clock[TIME] + done * s->clock[STEP];
  double slopes[4][size + 1], at[size + 1], stops[n[JOINTS] + 1], pressing[2];
  const count sensed = 6 * (n[WRISTS] + n[GAUGES]);
  double means[sensed + 1];
  struct pair pairs[number + 1];
  memcpy(pairs, s->pairs, number * sizeof *pairs);
  mju_copy(stops, s->felt.stops, n[JOINTS]);
  mju_copy(means, s->felt.wrists, sensed);
  mju_zero(s->last_wrists, 6 * n[WRISTS]);
  int is_constrained = 0, is_touching = 0;
  for (int stage = 0; stage < 4; ++stage) {
    for (int i = 0; i < size; ++i) {
      at[i] = s->motion[i] + (stage ? ahead[stage] * span * slopes[stage - 1][i] : 0);
      if (!(fabs(at[i]) < mjMAXVAL)) {
        s->motion[0] = NAN;
        return 0;
      }
    }
    slope_at(e, time + ahead[stage] * span, at, controls + (stage + 1) / 2 * m->nu, slopes[stage], pressing);
    const int is_loaded = d->nefc || pressing[0] > 0, is_first = stage == 0 && done == 0;
    if (is_loaded && is_first) probe(e, e->tables[PROBES], n[CONSTRAINTS], s->felt.constraints);
    if (is_loaded && stage == 3) probe(e, wrists, n[WRISTS], s->last_wrists);
    const double extra = fmax(d->nefc ? s->clock[FINE_PARTS] : 0, pressing[1]);
    if (s->is_whole && extra > 0) return extra;
    if (is_first) *s->felt.hardest = pressing[0];
    is_constrained |= d->nefc;
    is_touching |= d->ncon;
    if (is_loaded) add_wrenches(e, weights[stage] * share, s->felt.wrists);
    add_stops(e, weights[stage] * span, s->felt.stops);
    s->number = add_contacts(e, weights[stage] * share, s->pairs, s->number);
  }

  const double middle = difference(e, slopes[1], slopes[2], size);
  const double change = is_touching ? span * fmax(middle, difference(e, slopes[0], slopes[3], size)) : 0;
  if (change > BLOW && share > LEAST_SHARE) {
    double steady[3 * m->nu + 1];
    for (int i = 0; i < 3 * m->nu; ++i) {
      const double *own = controls + i % m->nu;
      steady[i] = (own[0] + 4 * own[m->nu] + own[2 * m->nu]) / 6;
    }
    memcpy(s->pairs, pairs, number * sizeof *pairs);
    mju_copy(s->felt.stops, stops, n[JOINTS]);
    mju_copy(s->felt.wrists, means, sensed);
    s->number = number;
    const double extra = advance(e, s, steady, done, share / 2);
    return extra > 0 ? extra : advance(e, s, steady, done + share / 2, share / 2);
  }
  if (change > LOST) {
    s->motion[0] = NAN;
    return 0;
  }
  for (int i = 0; i < size; ++i)
    s->motion[i] += span / 6 * (slopes[0][i] + 2 * (slopes[1][i] + slopes[2][i]) + slopes[3][i]);
  mj_normalizeQuat(m, s->motion);
  return is_constrained || share < 1 ? 0 : fmin(floor(sqrt(middle / ROUGHNESS)), MOST_PARTS - 1);
}

/* Advances the motion in `next`. Returns how many more parts the step should be taken in. */
static double integrate(const struct engine *e, const double *clock, const double *controls, double *next, struct felt felt) {
  const count *n = e->tables[SIZES];
  struct step s;
  s.clock = clock;
  s.motion = next + n[MOTION_AT];
  s.is_whole = next[n[MEMORY] - 2] == 0;
  s.number = 0;
  s.felt = felt;
  double last_wrists[6 * n[WRISTS] + 1];
  s.last_wrists = last_wrists;
  const double extra = advance(e, &s, controls, 0, 1);
  /* A sensor reads the step's end. Between shapes one stage's force can be thrice the mean. */
  if (!s.number) mju_copy(felt.wrists, last_wrists, 6 * n[WRISTS]);
  tell(e, s.pairs, s.number, felt, next + n[CONTACTS_AT]);
  return extra;
}

/* slots: the memory, the command, the grips and the engine; then the next memory, and `applied`. */
void kernel_call(double *const *slots) {
  const struct engine *e = (const struct engine *)slots[3];
  const count *n = e->tables[SIZES];
  double next[n[MEMORY]], acted[n[COMMAND] + 1], clock[CLOCK], controls[3 * e->model->nu + 1];
  double holds[13 * n[HOLDS] + 1], seized[n[JOINTS] + 1];
  double *const before[] = {
      slots[0], slots[1], slots[2], e->parameters, next, acted, clock, controls, holds, seized};
  e->prepare(before);
  hold(e, holds, seized, next + n[MOTION_AT]);

  double told[6 * (n[CONSTRAINTS] + n[WRISTS] + n[GAUGES]) + n[JOINTS] + 1 + n[JAWS]];
  memset(told, 0, sizeof told);
  struct felt felt = {told, told + 6 * n[CONSTRAINTS]};
  felt.stops = felt.wrists + 6 * (n[WRISTS] + n[GAUGES]);
  felt.hardest = felt.stops + n[JOINTS];
  felt.squeezes = felt.hardest + 1;
  jmp_buf on_error;
  escape = &on_error;
  if (setjmp(on_error)) next[n[MOTION_AT]] = NAN;
  else next[n[MEMORY] - 1] = integrate(e, clock, controls, next, felt);
  escape = NULL;

  double *const after[] = {next, slots[2], acted, clock, told, e->parameters, slots[4], slots[5]};
  e->conclude(after);
}
