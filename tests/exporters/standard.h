/* Stands in for VnmrJ's header: each statement prints what the console would do in one scan. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { zero, ct, t1, t2, t3, t4, t5, t6, t7, t8, t9, t31, v1, v2, v3, v4, v5, v6, v7, v8, v9,
       v10, v11, v12, v13, v14, SLOTS };
enum { A, B, C };
static int value[SLOTS], section;
static double coarse[3], fine[3], step[3], small[3];
char dm[8] = "nny", dm2[8] = "n";
double d1 = 1, rof1 = 2e-6, rof2 = 2e-6, dpwr = 30, dpwr2 = 25, tpwrf, dpwrf, dpwrf2;

double getvalnwarn(const char *name) { return getenv(name) ? atof(getenv(name)) : 0; }
double getval(const char *name)
{
   if (!getenv(name)) printf("warning: %s not found\n", name);
   return getvalnwarn(name);
}
#define MAXSTR 256
void getstr(const char *name, char *text) { snprintf(text, MAXSTR, "%s", getenv(name) ?: ""); }
#define abort_message(...) (printf("abort " __VA_ARGS__), exit(3))
void status(int next) { section = next; }
void settable(int table, int count, int *entries) { value[table] = entries[value[ct] % count]; }
void getelem(int table, int index, int target) { if (index == ct) value[target] = value[table]; }
void setreceiver(int table) { printf("receiver %d\n", 90 * value[table]); }
void initval(double count, int variable) { value[variable] = (int)count; }
#define loop(count, counter) for (value[counter] = 0; value[counter] < value[count];) {
#define endloop(counter) value[counter]++; }
void delay(double seconds) { if (section == B && seconds != rof2) printf("delay %.17g\n", seconds); }
void rcvroff(void) {}
#define CHANNEL(prefix, shift, n) \
   void prefix##power(double db) { coarse[n] = db; } \
   void prefix##pwrf(double level) { fine[n] = level; } \
   void prefix##stepsize(double degrees) { step[n] = degrees; } \
   void shift(int variable) { small[n] = step[n] * value[variable]; } \
   void prefix##unblank(void) {} \
   void prefix##blank(void) {}
CHANNEL(obs, xmtrphase, 0)
CHANNEL(dec, dcplrphase, 1)
CHANNEL(dec2, dcplr2phase, 2)

static void play(int n, const char *name, double width, int phase, double gaps, char end)
{
   if (width == 0) { putchar(end); return; }
   printf("pulse %d %s %.17g %.17g %g %g%c", n, *name ? name : "-", width,
          90 * value[phase] + small[n], coarse[n], fine[n], end);
   if (gaps != 0) exit(4);
}
#define shaped_pulse(name, width, phase, a, b) play(0, name, width, phase, a + b, '\n')
#define decshaped_pulse(name, width, phase, a, b) play(1, name, width, phase, a + b, '\n')
#define dec2shaped_pulse(name, width, phase, a, b) play(2, name, width, phase, a + b, '\n')
#define dec2rgpulse(width, phase, a, b) dec2shaped_pulse("", width, phase, a, b)
#define rgpulse(width, phase, a, b) shaped_pulse("", width, phase, a, b)
#define decrgpulse(width, phase, a, b) decshaped_pulse("", width, phase, a, b)
#define simshaped_pulse(n1, n2, w1, w2, p1, p2, a, b) \
   (play(0, n1, w1, p1, a, '|'), play(1, n2, w2, p2, b, '\n'))
#define simpulse(w1, w2, p1, p2, a, b) simshaped_pulse("", "", w1, w2, p1, p2, a, b)
#define sim3shaped_pulse(n1, n2, n3, w1, w2, w3, p1, p2, p3, a, b) \
   (play(0, n1, w1, p1, a, '|'), play(1, n2, w2, p2, a, '|'), play(2, n3, w3, p3, b, '\n'))
#define sim3pulse(...) sim3shaped_pulse_("", "", "", __VA_ARGS__)
#define sim3shaped_pulse_(...) sim3shaped_pulse(__VA_ARGS__)

static double fine_power(const char *name) { return getenv(name) ? getvalnwarn(name) : 4095; }

void pulsesequence(void);
int main(int count, char **arguments)
{
   value[ct] = count > 1 ? atoi(arguments[1]) : 0;
   if (getenv("dm")) snprintf(dm, sizeof dm, "%s", getenv("dm"));
   if (getenv("dm2")) snprintf(dm2, sizeof dm2, "%s", getenv("dm2"));
   tpwrf = fine_power("tpwrf"), dpwrf = fine_power("dpwrf"), dpwrf2 = fine_power("dpwrf2");
   pulsesequence();
   fprintf(stderr, "%g %g %g %g", coarse[1], fine[1], coarse[2], fine[2]);
   return 0;
}
