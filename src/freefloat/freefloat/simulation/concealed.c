/* One step of a plant that has more joints than the model, in the model's layouts. */
typedef void (*kernel)(double *const *slots);
typedef long long count;

/* See concealed.py. */
enum { SHOWN, COMMAND, APPLIED, WHOLE_APPLIED };
struct concealed {
  kernel step;
  double *parameters;
  const count *sizes, *shown, *applied;
};

/* slots: the memory, the command, the grips and the struct; then the next memory, and `applied`. */
void kernel_call(double *const *slots) {
  const struct concealed *plant = (const struct concealed *)slots[3];
  const count *n = plant->sizes;
  double command[n[WHOLE_APPLIED] + 1], applied[n[WHOLE_APPLIED] + 1];
  double *const next = slots[4] + n[SHOWN];
  for (count i = 0; i < n[WHOLE_APPLIED]; ++i) command[i] = 0;
  for (count i = 0; i < n[COMMAND]; ++i) command[plant->applied[i]] = slots[1][i];
  double *const inner[] = {slots[0] + n[SHOWN], command, slots[2], plant->parameters, next, applied};
  plant->step(inner);
  for (count i = 0; i < n[SHOWN]; ++i) slots[4][i] = next[plant->shown[i]];
  for (count i = 0; i < n[APPLIED]; ++i) slots[5][i] = applied[plant->applied[i]];
}
