/* Put before each kernel: the C library's functions that are worth making quicker. */
#include <math.h>

/* For the functions that scalar.py writes. */
typedef double ff_real;
typedef int (*ff_function)(const double **, double **, long long *, double *, int);
#define ff_constant(x) (x)

/* The same results, with no call that would empty the registers. */
#define fmin(a, b) ((a) < (b) || (b) != (b) ? (a) : (b))
#define fmax(a, b) ((a) > (b) || (b) != (b) ? (a) : (b))

typedef double ff_pair __attribute__((vector_size(16)));

/* The sine and the cosine side by side, within 3e-16, in half the library's time. The angle is
   brought within π/4 of zero by Cody and Waite's method. */
static __attribute__((noinline, const)) ff_pair ff_sincos(double angle) {
#define c(k) ((ff_pair){ff_terms[k][0], ff_terms[k][1]})
  static const ff_pair kept[] = {{1, 1}, {0, 0}, {-1, -1}, {0, 0}};
  static const ff_pair swapped[] = {{0, 0}, {1, -1}, {0, 0}, {-1, 1}};
  if (!(fabs(angle) < 1e6)) return (ff_pair){sin(angle), cos(angle)};
  /* Adding 1.5 × 2⁵² rounds to a whole number, which is then in the last bits. */
  const union { double value; long long bits; } rounded = {angle * 0.63661977236758134 + 0x1.8p52};
  const double quarters = rounded.value - 0x1.8p52;
  const double rest = angle - quarters * 1.57079632673412561417e+00 -
                      quarters * 6.07710050630396597660e-11 - quarters * 2.02226624879595063154e-21;
  const double z = rest * rest, w = z * z;
  const ff_pair series = c(0) + z * c(1) + w * (c(2) + z * c(3) + w * (c(4) + z * c(5) + w * c(6)));
#undef c
  const ff_pair lead = {rest, 1}, near = lead + lead * z * series;
  return near * kept[rounded.bits & 3] + (ff_pair){near[1], near[0]} * swapped[rounded.bits & 3];
}
#define sin(angle) ff_sincos(angle)[0]
#define cos(angle) ff_sincos(angle)[1]

typedef double ff_four __attribute__((vector_size(32), aligned(8), may_alias));
typedef long long ff_bits __attribute__((vector_size(32)));

/* The same for four angles side by side. */
static inline __attribute__((always_inline)) void ff_sincos_of_four(ff_four angle, double *sines,
                                                                    double *cosines) {
  const ff_four rounded = angle * 0.63661977236758134 + 0x1.8p52, quarters = rounded - 0x1.8p52;
  const ff_four rest = angle - quarters * 1.57079632673412561417e+00 -
                       quarters * 6.07710050630396597660e-11 - quarters * 2.02226624879595063154e-21;
  const ff_four z = rest * rest, w = z * z;
  const ff_bits sine = (ff_bits)(rest + rest * z * ff_series(0, z, w));
  const ff_bits cosine = (ff_bits)(1 + z * ff_series(1, z, w));
  const ff_bits turns = (ff_bits)rounded, swap = (sine ^ cosine) & -(turns & 1);
  *(ff_four *)sines = (ff_four)(sine ^ swap ^ ((turns & 2) << 62));
  *(ff_four *)cosines = (ff_four)(cosine ^ swap ^ (((turns + 1) & 2) << 62));
  const ff_four squares = angle * angle;
  if (__builtin_expect(!(squares[0] + squares[1] + squares[2] + squares[3] < 1e12), 0))
    for (int i = 0; i < 4; ++i) sines[i] = sin(angle[i]), cosines[i] = cos(angle[i]);
}
