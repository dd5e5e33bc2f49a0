/* Put before a batched kernel, each of whose numbers is a vector with a lane for each row. */
#include <math.h>

#if defined __AVX512F__
#define LANES 8
#define EACH_LANE(f) f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)
#elif defined __AVX__
#define LANES 4
#define EACH_LANE(f) f(0), f(1), f(2), f(3)
#else
#define LANES 2
#define EACH_LANE(f) f(0), f(1)
#endif

typedef double ff_real __attribute__((vector_size(8 * LANES)));
typedef long long ff_mask __attribute__((vector_size(8 * LANES)));
typedef void *ff_function;

#define INLINE static inline __attribute__((always_inline))
#define ff_constant(x) ((x) - (ff_real){0})
#define ff_where(mask, x) ((ff_real)((ff_mask)(mask) & (ff_mask)(x)))
#define ff_truth(mask) ff_where(mask, ff_constant(1.))
#define SIGN ((ff_mask)ff_constant(-0.))

INLINE ff_real either(ff_mask mask, ff_real a, ff_real b) {
  return (ff_real)((mask & (ff_mask)a) | (~mask & (ff_mask)b));
}

/* Any other function of the C library is called for each lane in turn. */
#define ff_each(function, x) each_of_one(function, x)
#define ff_each_pair(function, x, y) each_of_two(function, x, y)
static __attribute__((noinline)) ff_real each_of_one(double (*function)(double), ff_real x) {
  for (int i = 0; i < LANES; ++i) x[i] = function(x[i]);
  return x;
}
static __attribute__((noinline)) ff_real each_of_two(double (*function)(double, double), ff_real x,
                                                     ff_real y) {
  for (int i = 0; i < LANES; ++i) x[i] = function(x[i], y[i]);
  return x;
}

#define ff_sq(x) ((x) * (x))
#define ff_fabs(x) ff_where(~SIGN, x)
#define ff_copysign(x, y) either(SIGN, y, x)
#define ff_fmin(a, b) either((a < b) | (b != b), a, b)
#define ff_fmax(a, b) either((a > b) | (b != b), a, b)
#define ff_sign(x) either(x < 0, ff_constant(-1.), either(x > 0, ff_constant(1.), x))

#if defined __clang__ || !defined __AVX__
#define ff_sqrt(x) ff_each(sqrt, x)
#elif LANES == 8
#define ff_sqrt(x) __builtin_ia32_sqrtpd512_mask(x, x, -1, 4)
#else
#define ff_sqrt(x) __builtin_ia32_sqrtpd256(x)
#endif

/* The sine of the angle plus so many right angles, as in prelude.c. */
static __attribute__((noinline)) ff_real shifted_sine(ff_real angle, int right_angles) {
  const ff_mask is_small = ff_fabs(angle) < 1e6;
  const ff_real rounded = angle * 0.63661977236758134 + 0x1.8p52, quarters = rounded - 0x1.8p52;
  const ff_real rest = angle - quarters * 1.57079632673412561417e+00 -
                       quarters * 6.07710050630396597660e-11 - quarters * 2.02226624879595063154e-21;
  const ff_real z = rest * rest, w = z * z;
  const ff_mask turned = (ff_mask)rounded + right_angles;
  const ff_real near = either((turned & 1) != 0, 1 + z * ff_series(1, z, w),
                              rest + rest * (z * ff_series(0, z, w)));
  ff_real found = either((turned & 2) != 0, -near, near);
  for (int i = 0; i < LANES; ++i)
    if (!is_small[i]) found[i] = right_angles ? cos(angle[i]) : sin(angle[i]);
  return found;
}
#define ff_sin(x) shifted_sine(x, 0)
#define ff_cos(x) shifted_sine(x, 1)

static int ff_rows(const ff_real **arg, ff_real **res, long long *iw, double *w,
                   const ff_function *callees);

/* `sizes` and `slots` are the inputs', then the outputs'. `room` holds them all. `used` lists the
   entries that are read of each input, with a -1 after each. Spare lanes repeat the last row. */
static void map_rows(double *const *slots, const long long *strides, long long count,
                     const int *sizes, const int *used, int inputs, int all, ff_real *room) {
#define ROW(lane) \
  *const row##lane = slots[i] + (first + lane < count ? first + lane : last) * strides[i]
#define READ(lane) row##lane[*entry]
#define WRITE(lane) row##lane[k] = values[lane]
  ff_real *own[all];
  for (int i = 0; i < all; room += sizes[i++]) own[i] = room;
  for (long long first = 0, last = count - 1; first < count; first += LANES) {
    const int *entry = used;
    for (int i = 0; i < inputs; ++i, ++entry) {
      const double EACH_LANE(ROW);
      ff_real *const to = own[i];
      if (first && !strides[i])
        while (*entry >= 0) ++entry;
      for (; *entry >= 0; ++entry) to[*entry] = (ff_real){EACH_LANE(READ)};
    }
    ff_rows((const ff_real **)own, own + inputs, 0, 0, 0);
    for (int i = inputs; i < all; ++i) {
      double EACH_LANE(ROW);
      const double *values = (const double *)own[i];
      for (int k = 0, size = sizes[i]; k < size; ++k, values += LANES) EACH_LANE(WRITE);
    }
  }
}
