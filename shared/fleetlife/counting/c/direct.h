/* The damage of given cycles at every quantile, by one power for each (power_law.py). */

/* Nearer to the cut-off than this, in powers of two, log2_of cannot tell on which side it is. */
static const double AT_THE_CUT_OFF = 1e-9;

TARGET bool DAMAGE(const Law *law, const double *amplitudes, const double *means,
                   const double *counts, size_t cycles, double *damage)
{
    for (size_t i = 0; i < cycles; i++)
        if (!(amplitudes[i] > 0 && amplitudes[i] + means[i] <= law->peak))
            return false;

    for (size_t quantile = 0; quantile < law->quantiles; quantile += LANES) {
        const Lanes per_strength = load(law->per_strength + quantile);
        const Lanes log2_coefficient = load(law->log2_coefficient + quantile);
        Lanes sum = {0}, least_left = all(1), lowest = all(-1), highest = all(-1);
        Lanes to_cut_off = all(1);
        for (size_t i = 0; i < cycles; i++) {
            Lanes left = 1 - greatest(all(means[i]), all(law->least_mean)) * per_strength;
            Lanes unbent = log2_coefficient + law->exponent * log2_of(amplitudes[i] / left);
            Lanes y = unbent + (law->stretch - 1) * least(unbent - law->log2_at_knee, all(0));
            sum += counts[i] * if_at_least(unbent, law->log2_omitted, exp2_of(y), all(0));
            least_left = least(least_left, left);
            lowest = least(lowest, y);
            highest = greatest(highest, y);
            to_cut_off = least_magnitude(to_cut_off, unbent - law->log2_omitted);
        }
        if (!(least_of(least_left) > 0 && least_of(lowest) > -1000 && greatest_of(highest) < 0
              && least_of(to_cut_off) > AT_THE_CUT_OFF))
            return false;
        store(damage + quantile, sum);
    }
    return true;
}
