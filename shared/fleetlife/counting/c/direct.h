/* The damage of given cycles at every quantile, by one power for each (power_law.py). */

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
        for (size_t i = 0; i < cycles; i++) {
            Lanes left = 1 - means[i] * per_strength;
            Lanes y = log2_coefficient + law->exponent * log2_of(amplitudes[i] / left);
            sum += counts[i] * exp2_of(y);
            least_left = least(least_left, left);
            lowest = least(lowest, y);
            highest = greatest(highest, y);
        }
        if (!(least_of(least_left) > 0 && least_of(lowest) > -1000 && greatest_of(highest) < 0))
            return false;
        store(damage + quantile, sum);
    }
    return true;
}
