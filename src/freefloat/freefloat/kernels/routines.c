/* Quicker forms of the routines that CasADi writes into a kernel, with the same arguments.
   Matrices are stored by columns. A sparsity is the rows, the columns, where each column's entries
   start, and the row of each entry. */
#include <string.h>

typedef double casadi_real;
typedef long long casadi_int;
typedef double four __attribute__((vector_size(32), aligned(8), may_alias));
#define FOUR(address) (*(four *)(address))

static int is_dense(const casadi_int *sparsity) {
  return sparsity[2 + sparsity[1]] == sparsity[0] * sparsity[1];
}

static inline double dot(casadi_int n, const double *x, const double *y) {
  four sums = {0};
  casadi_int i = 0;
  for (; i + 4 <= n; i += 4) sums += FOUR(x + i) * FOUR(y + i);
  double sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
  for (; i < n; ++i) sum += x[i] * y[i];
  return sum;
}

/* z += the sum of `count` columns of x, each times its weight. `columns` numbers them, or is null
   for the first ones. Sixteen rows at a time stay in registers. */
static inline __attribute__((always_inline)) void add_columns(
    double *z, const double *x, casadi_int rows, const double *weights, const casadi_int *columns,
    casadi_int count) {
#define EACH_COLUMN(statement)                                          \
  for (casadi_int k = 0; k < count; ++k) {                              \
    const double *column = x + row + rows * (columns ? columns[k] : k); \
    const double weight = weights[k];                                   \
    statement;                                                          \
  }
  casadi_int row = 0;
  for (; row + 16 <= rows; row += 16) {
    four *sums = &FOUR(z + row), a = sums[0], b = sums[1], c = sums[2], d = sums[3];
    EACH_COLUMN(a += FOUR(column) * weight; b += FOUR(column + 4) * weight;
                c += FOUR(column + 8) * weight; d += FOUR(column + 12) * weight)
    sums[0] = a, sums[1] = b, sums[2] = c, sums[3] = d;
  }
  for (; row + 4 <= rows; row += 4) {
    four sum = FOUR(z + row);
    EACH_COLUMN(sum += FOUR(column) * weight)
    FOUR(z + row) = sum;
  }
  for (; row < rows; ++row) {
    double sum = z[row];
    EACH_COLUMN(sum += *column * weight)
    z[row] = sum;
  }
}

void ff_clear(casadi_real* x, casadi_int n) {
  if (x) memset(x, 0, n * sizeof *x);
}

void ff_copy(const casadi_real* x, casadi_int n, casadi_real* y) {
  if (x && y) memmove(y, x, n * sizeof *x);
  else ff_clear(y, n);
}

casadi_real ff_dot(casadi_int n, const casadi_real* x, const casadi_real* y) {
  return dot(n, x, y);
}

/* z += x y, with x transposed if `tr`. */
void ff_mtimes_dense(const casadi_real* x, casadi_int nrow_x, casadi_int ncol_x,
    const casadi_real* y, casadi_int ncol_y, casadi_real* z, casadi_int tr) {
  if (tr) {
    for (casadi_int i = 0; i < ncol_y; ++i, y += nrow_x)
      for (casadi_int j = 0; j < ncol_x; ++j) *z++ += dot(nrow_x, x + j * nrow_x, y);
  } else if (nrow_x == 1) {
    for (casadi_int i = 0; i < ncol_y; ++i) z[i] += dot(ncol_x, x, y + i * ncol_x);
  } else {
    for (casadi_int i = 0; i < ncol_y; ++i)
      add_columns(z + i * nrow_x, x, nrow_x, y + i * ncol_x, 0, ncol_x);
  }
}

/* z += x y, where only y is sparse. */
void ff_mtimes_dense_sparse(const casadi_real* x, casadi_int nrow_x,
    const casadi_real* y, const casadi_int* sp_y, casadi_real* z) {
  const casadi_int *starts = sp_y + 2, *rows = starts + sp_y[1] + 1;
  for (casadi_int j = 0; j < sp_y[1]; ++j)
    add_columns(z + j * nrow_x, x, nrow_x, y + starts[j], rows + starts[j],
                starts[j + 1] - starts[j]);
}

/* A += alpha x yᵀ, where A has entries. */
void ff_rank1(casadi_real* A, const casadi_int* sp_A, casadi_real alpha, const casadi_real* x,
    const casadi_real* y) {
  const casadi_int *starts = sp_A + 2, *rows = starts + sp_A[1] + 1;
  const int has_all = is_dense(sp_A);
  for (casadi_int j = 0; j < sp_A[1]; ++j) {
    casadi_int k = starts[j];
    for (; has_all && k + 4 <= starts[j + 1]; k += 4)
      FOUR(A + k) += alpha * FOUR(x + k - starts[j]) * y[j];
    for (; k < starts[j + 1]; ++k) A[k] += alpha * x[rows[k]] * y[j];
  }
}

/* The greatest of a number r and the x, leaving out any that is not a number. */
casadi_real ff_vfmax(const casadi_real* x, casadi_int n, casadi_real r) {
  for (casadi_int i = 0; i < n; ++i) r = x[i] > r ? x[i] : r;
  return r;
}

casadi_real ff_vfmin(const casadi_real* x, casadi_int n, casadi_real r) {
  for (casadi_int i = 0; i < n; ++i) r = x[i] < r ? x[i] : r;
  return r;
}
