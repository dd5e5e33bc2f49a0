/* Plays a function's instructions: with its derivatives, or for many rows side by side. */
#include <math.h>
#include <string.h>

typedef long long count;
typedef double lanes __attribute__((vector_size(32), aligned(8), may_alias));

/* In the order of tape.py's _OPERATIONS. */
enum {
  ADD, SUB, MUL, DIV, NEG, TWICE, SQ, SQRT, INV, SIN, COS, TANH, ASSIGN, CONST, INPUT, OUTPUT,
  LT, LE, EQ, NE, NOT, FABS, FMIN, FMAX, IF_ELSE_ZERO /* Only `play_rows` has these. */
};

/* `to`, `a` and `b` are registers, except that INPUT reads entry b of argument a, CONST reads
   constant a, and OUTPUT writes entry `to` of result b. */
struct instruction {
  int operation, to, a, b;
};

/* Each output takes `width` numbers of `result`, which are its derivatives by the first argument,
   padded to a multiple of four.
   `work` holds (registers + 1) × (width + 2) zeros. */
void play(const struct instruction *tape, count length, const double *constants, count registers,
          const double **arguments, const count *strides, count arity, count rows, count outputs,
          count width, double *work, double *result) {
  double *const zero = work, *const own = zero + width, *const value = own + registers * width;
  const double **const slopes = (const double **)(value + registers);
  for (; rows--; result += outputs * width) {
    for (const struct instruction *i = tape; i < tape + length; ++i) {
      double *const slope = own + i->to * width;
      double y, by_a, by_b = 0;
#define A value[i->a]
#define B value[i->b]
      switch (i->operation) {
        case ADD: y = A + B, by_a = 1, by_b = 1; break;
        case SUB: y = A - B, by_a = 1, by_b = -1; break;
        case MUL: y = A * B, by_a = B, by_b = A; break;
        case DIV: y = A / B, by_a = 1 / B, by_b = -y * by_a; break;
        case NEG: y = -A, by_a = -1; break;
        case TWICE: y = 2 * A, by_a = 2; break;
        case SQ: y = A * A, by_a = 2 * A; break;
        case SQRT: y = sqrt(A), by_a = 0.5 / y; break;
        case INV: y = 1 / A, by_a = -y * y; break;
        case SIN: y = sin(A), by_a = cos(A); break;
        case COS: y = cos(A), by_a = -sin(A); break;
        case TANH: y = tanh(A), by_a = 1 - y * y; break;
        case ASSIGN: y = A, by_a = 1; break;
        case CONST:
          value[i->to] = constants[i->a], slopes[i->to] = zero;
          continue;
        case INPUT:
          value[i->to] = arguments[i->a][i->b], slopes[i->to] = zero;
          if (i->a == 0) {
            memset(slope, 0, width * sizeof(double));
            slope[i->b] = 1, slopes[i->to] = slope;
          }
          continue;
        default:
          memcpy(result + i->to * width, slopes[i->a], width * sizeof(double));
          continue;
      }
      value[i->to] = y;
      const double *const a = slopes[i->a], *const b = slopes[i->b];
      /* What no variable moves is skipped: that is quicker, and 0 × ∞ would be NaN. */
      if (a == zero && b == zero) {
        slopes[i->to] = zero;
        continue;
      }
      for (count k = 0; k < width; k += 4)
        *(lanes *)(slope + k) = by_a * *(const lanes *)(a + k) + by_b * *(const lanes *)(b + k);
      slopes[i->to] = slope;
#undef A
#undef B
    }
    for (count k = 0; k < arity; ++k) arguments[k] += strides[k];
  }
}

/* Each instruction is carried out for so many at once, which hides the cost of choosing it. */
enum { ROWS = 32 };

/* The values alone. `slots` and `strides` are the `arity` arguments' and then the results'.
   `work` holds registers × ROWS zeros. */
void play_rows(const struct instruction *tape, count length, const double *constants,
               double *const *slots, const count *strides, count arity, count rows,
               double (*work)[ROWS]) {
  for (count first = 0; first < rows; first += ROWS) {
    const count live = rows - first < ROWS ? rows - first : ROWS;
    for (const struct instruction *i = tape; i < tape + length; ++i) {
#define EACH(statement) for (count k = 0; k < live; ++k) statement; break
#define ALL(value) for (count k = 0; k < live; k += 4) FOUR(i->to) = value; break
#define FOUR(index) (*(lanes *)(work[index] + k))
#define ENTRY(slot, index) slots[slot][(first + k) * strides[slot] + index]
#define Y work[i->to][k]
#define A work[i->a][k]
#define B work[i->b][k]
      switch (i->operation) {
        case ADD: ALL(FOUR(i->a) + FOUR(i->b));
        case SUB: ALL(FOUR(i->a) - FOUR(i->b));
        case MUL: ALL(FOUR(i->a) * FOUR(i->b));
        case DIV: ALL(FOUR(i->a) / FOUR(i->b));
        case NEG: ALL(-FOUR(i->a));
        case TWICE: ALL(2 * FOUR(i->a));
        case SQ: ALL(FOUR(i->a) * FOUR(i->a));
        case INV: ALL(1 / FOUR(i->a));
        case ASSIGN: ALL(FOUR(i->a));
        case SQRT: EACH(Y = sqrt(A));
        case SIN: EACH(Y = sin(A));
        case COS: EACH(Y = cos(A));
        case TANH: EACH(Y = tanh(A));
        case LT: EACH(Y = A < B);
        case LE: EACH(Y = A <= B);
        case EQ: EACH(Y = A == B);
        case NE: EACH(Y = A != B);
        case NOT: EACH(Y = !A);
        case FABS: EACH(Y = fabs(A));
        case FMIN: EACH(Y = fmin(A, B));
        case FMAX: EACH(Y = fmax(A, B));
        case IF_ELSE_ZERO: EACH(Y = A ? B : 0);
        case CONST: EACH(Y = constants[i->a]);
        case INPUT: EACH(Y = ENTRY(i->a, i->b));
        default: EACH(ENTRY(arity + i->b, i->to) = A);
      }
    }
  }
}
