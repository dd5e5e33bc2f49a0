/* The coefficients of the sine's series and the cosine's, within π/4 of zero. They are fdlibm's. */
static const double ff_terms[][2] = {
    {-1.66666666666666324348e-01, -0.5},
    {8.33333333332248946124e-03, 4.16666666666666019037e-02},
    {-1.98412698298579493134e-04, -1.38888888888741095749e-03},
    {2.75573137070700676789e-06, 2.48015872894767294178e-05},
    {-2.50507602534068634195e-08, -2.75573143513906633035e-07},
    {1.58969099521155010221e-10, 2.08757232129817482790e-09},
    {0, -1.13596475577881948265e-11}};
/* Series k, in z = the angle squared and w = z squared. */
#define ff_series(k, z, w)                        \
  (ff_terms[0][k] + z * ff_terms[1][k] +          \
   w * (ff_terms[2][k] + z * ff_terms[3][k] +     \
        w * (ff_terms[4][k] + z * ff_terms[5][k] + w * ff_terms[6][k])))
