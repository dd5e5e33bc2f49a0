/* Finds the pairs of solids that may be near. It does what CollisionScreen._near_spheres does, and
   also leaves out those that a face of either one's box keeps apart. */
#include <math.h>

typedef long long count;
typedef double row __attribute__((vector_size(32), aligned(8), may_alias));
typedef struct { row rows[4]; } pose;
typedef struct { row rows[3]; } short_pose; /* Without the last row. */

struct screen {
  const count *carriers;  /* Of each solid. */
  const pose *offsets;    /* Of each solid, in its carrier. */
  const row *extents;     /* Of each solid: its box's half edges, and its sphere's radius. */
  const count (*pairs)[2];
  count solid_count, pair_count;
};

static inline void compose(const pose *a, const pose *b, pose *product) {
  for (int i = 0; i < 4; ++i) {
    const row own = a->rows[i];
    product->rows[i] =
        own[0] * b->rows[0] + own[1] * b->rows[1] + own[2] * b->rows[2] + own[3] * b->rows[3];
  }
}

static inline short_pose seen_from(const pose *frame, const pose *seen) {
  const row last = {0, 0, 0, 1}, *const f = frame->rows, *const s = seen->rows;
  const row x = s[0] - f[0] * last, y = s[1] - f[1] * last, z = s[2] - f[2] * last;
  return (short_pose){{f[0][0] * x + f[1][0] * y + f[2][0] * z,
                       f[0][1] * x + f[1][1] * y + f[2][1] * z,
                       f[0][2] * x + f[1][2] * y + f[2][2] * z}};
}

static inline row absolute(row x) { return (row){fabs(x[0]), fabs(x[1]), fabs(x[2]), fabs(x[3])}; }

static inline int is_face_between(const short_pose *a_in_b, row a, row b, double horizon) {
  const row *const r = a_in_b->rows, x = absolute(r[0]), y = absolute(r[1]), z = absolute(r[2]);
  const row shift = r[0][3] * r[0] + r[1][3] * r[1] + r[2][3] * r[2];
  const row along_a = absolute(shift) - a - (b[0] * x + b[1] * y + b[2] * z);
#define ALONG_B(i, r) (r[3] - b[i] - (r[0] * a[0] + r[1] * a[1] + r[2] * a[2]) >= horizon)
  return (along_a[0] >= horizon) | (along_a[1] >= horizon) | (along_a[2] >= horizon) |
         ALONG_B(0, x) | ALONG_B(1, y) | ALONG_B(2, z);
}

/* `poses` and `horizons` have a row for each of the `times`, and each its stride. Returns how many
   are near. For as many as there is `room` for, it writes the time's index × pairs + the pair's,
   the first solid's pose in the second, and the second's in the world. */
count near_pairs(const struct screen *screen, const pose *poses, count carriers,
                 const double *horizons, count stride, count times, count room, count *found,
                 short_pose *a_in_b, pose *b_in_world) {
  pose solids[screen->solid_count + 1];
  count near = 0;
  for (count time = 0; time < times; ++time, poses += carriers, horizons += stride) {
    for (count i = 0; i < screen->solid_count; ++i)
      compose(poses + screen->carriers[i], screen->offsets + i, solids + i);
    for (count pair = 0; pair < screen->pair_count; ++pair) {
      const count first = screen->pairs[pair][0], second = screen->pairs[pair][1];
      const pose *const a = solids + first, *const b = solids + second;
      const double x = a->rows[0][3] - b->rows[0][3], y = a->rows[1][3] - b->rows[1][3],
                   z = a->rows[2][3] - b->rows[2][3];
      const double reach = horizons[pair] + screen->extents[first][3] + screen->extents[second][3];
      if (!(x * x + y * y + z * z < reach * fabs(reach))) continue;
      const short_pose seen = seen_from(b, a);
      if (is_face_between(&seen, screen->extents[first], screen->extents[second], horizons[pair]))
        continue;
      if (near < room) {
        found[near] = time * screen->pair_count + pair;
        a_in_b[near] = seen;
        b_in_world[near] = *b;
      }
      ++near;
    }
  }
  return near;
}
