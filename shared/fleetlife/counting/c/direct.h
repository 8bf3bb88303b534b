/* The damage of given cycles at every quantile, by one power for each (power_law.py). */

/* Within this share of the cut-off, rounding might put a cycle on its other side. */
static const double AT_THE_CUT_OFF = 1e-9;

TARGET bool DAMAGE(const Law *law, const double *columns, size_t quantiles, const double *cycles,
                   size_t count, double *damage)
{
    const double *amplitudes = cycles, *means = cycles + count, *counts = means + count;
    for (size_t i = 0; i < count; i++)
        if (!(amplitudes[i] > 0 && amplitudes[i] + means[i] <= law->peak))
            return false;

    for (size_t quantile = 0; quantile < quantiles; quantile += LANES) {
        const Lanes per_fatal = load(columns + quantile);
        const Lanes per_strength = load(columns + quantiles + quantile);
        Lanes sum = {0}, lowest = all(1), highest = {0}, to_cut_off = all(1);
        for (size_t i = 0; i < count; i++) {
            Lanes left = 1 - greatest(all(means[i]), all(law->least_mean)) * per_strength;
            Lanes x = amplitudes[i] * per_fatal / left, each = power_of(&law->unbent, x);
            if (law->knee > 0) {
                Lanes bent = law->at_knee * power_of(&law->bent, x * (1 / law->knee));
                each = if_at_least(x, law->knee, each, bent);
            }
            sum += counts[i] * if_at_least(x, law->omitted, each, all(0));
            lowest = least(lowest, x);
            highest = greatest(highest, x);
            to_cut_off = least_magnitude(to_cut_off, x - law->omitted);
        }
        if (!(least_of(lowest) > LEAST_BASE && greatest_of(highest) < 1
              && least_of(to_cut_off) > AT_THE_CUT_OFF * law->omitted))
            return false;
        store(damage + quantile, sum);
    }
    return true;
}
