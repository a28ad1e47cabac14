"""The IMM-UKF in plain NumPy, with all seven sigma points and full matrices, batched over cells."""

from types import SimpleNamespace

import numpy as np

from storage_sim.cell_model.tables import SOC_POINTS, TEMPERATURE_POINTS_C
from storage_sim.estimation.filters.imm import kernel_model

CC, CV, DISCHARGE = range(3)
MEAN_WEIGHTS = np.array([0] + [1 / 6] * 6)
COVARIANCE_WEIGHTS = np.array([2] + [1 / 6] * 6)
LEAST, MOST = [0.1] * 3 + [0.2] * 2, [10] * 3 + [5] * 2


def outer(a, b):
    return a[..., :, None] * b[..., None, :]


def diagonal(values):
    return values[..., None] * np.eye(values.shape[-1])


def mixture(weights, means, covariances):
    mean = np.einsum("nm,nmi->ni", weights, means)
    apart = means - mean[:, None]
    return mean, np.einsum("nm,nmij->nij", weights, covariances + outer(apart, apart))


class Equations:
    """The model that a step is filtered with. It knows nothing of how the filtering is done."""

    def __init__(self, settings, cell, cells):
        self.cell, self.p = cell, SimpleNamespace(**kernel_model(settings, cell))
        self.hysteresis = np.full(cells, settings.initial_hysteresis)
        self.hysteresis_std = settings.initial_hysteresis_std
        self.soh_per_factor = cell.diaphragm_ohm / (cell.end_of_life_ohm - cell.new_ohm)
        self.soh = np.full(cells, settings.initial_soh)
        self.theta = np.tile([1.0, 1, 1, 1, 1, 0], (cells, 3, 1))
        self.theta[..., 0] += (1 - settings.initial_soh) / self.soh_per_factor
        self.theta_covariance = np.tile(np.diag(self.p.prior_variance), (cells, 3, 1, 1))
        self.window_s = 0.0

    def by_soc(self, curve, soc):
        return np.interp(soc, SOC_POINTS, curve.at(SOC_POINTS))

    def by_temperature(self, curve, celsius):
        return np.interp(celsius, TEMPERATURE_POINTS_C, curve.at(TEMPERATURE_POINTS_C))

    def ocv_slope(self, soc):
        segment = np.clip(np.searchsorted(SOC_POINTS, soc, "right") - 1, 0, len(SOC_POINTS) - 2)
        return (np.diff(self.cell.ocv_v.at(SOC_POINTS)) / np.diff(SOC_POINTS))[segment]

    def ocv(self, soc):
        inside = np.clip(soc, 0, 1)
        return self.by_soc(self.cell.ocv_v, inside) + self.ocv_slope(soc) * (soc - inside)

    def switching(self, dt, current, voltage, celsius, probability):
        """The chain, with next to no way into a mode that is unlikely over the whole string."""
        p = self.p
        limit = p.charge_voltage_v + p.charge_voltage_v_per_k * (celsius - 25)
        self.regime = CC if current < -p.rest_current_a else DISCHARGE
        if current <= p.rest_current_a and np.any(voltage > limit - p.constant_voltage_margin_v):
            self.regime = CV
        stay = np.exp(-dt / p.mode_hold_s)
        chain = stay * np.eye(3) + (1 - stay) / 3
        chain *= np.where(np.arange(3) == self.regime, 1, p.off_regime_weight)
        chain /= chain.sum(axis=1, keepdims=True)
        likely = probability.mean(axis=0) @ chain >= p.least_probability
        return chain * np.where(likely | (np.arange(3) == self.regime), 1, 1e-100)

    def model(self, soc, dt, current, celsius):
        """For each cell and mode: x' = keep·x + add + noise, v = OCV − u1 − u2 + known + noise."""
        p, cell, theta = self.p, self.cell, self.theta
        if self.window_s == 0:
            left = 1 - (1 - self.soh) * (1 - p.end_of_life_capacity)
            usable = self.by_temperature(cell.capacity_by_temperature, celsius)
            self.capacity_as = p.capacity_as * left * usable
        soc_step = -current * dt / self.capacity_as
        target = 1 if current < 0 else -1
        target = target if abs(current) > p.rest_current_a else self.hysteresis
        self.hysteresis += (target - self.hysteresis) * -np.expm1(-abs(soc_step) / p.hysteresis_soc)
        settled = self.hysteresis_std**2
        self.hysteresis_std *= np.exp(-abs(current) * dt / p.capacity_as / p.hysteresis_soc)
        settled -= self.hysteresis_std**2

        soc = soc + soc_step
        half_gap = self.by_soc(cell.hysteresis_v, soc)
        diaphragm = p.diaphragm_ohm * self.by_soc(cell.diaphragm_by_soc, soc)
        diaphragm *= self.by_temperature(cell.diaphragm_by_temperature, celsius)
        x = max(abs(current) / p.activation_knee_a, 1e-9)
        factor = self.by_temperature(cell.polarisation_by_temperature, celsius)[:, None]
        charge, discharge = (
            np.stack([self.by_soc(getattr(b, way), soc) for b in (cell.fast, cell.slow)], axis=1)
            * factor
            * [np.arcsinh(x) / x, 1]
            for way in ("charge_ohm", "discharge_ohm")
        )
        decay = np.exp(-dt * theta[..., 3:5] / p.time_constant_s)
        drive = theta[..., 1:3] * np.stack([charge, charge, discharge], axis=1) * current
        soc_noise = p.soc_variance_per_s * dt + p.soc_variance_per_soc * abs(soc_step)
        soc_noise += settled * (half_gap / self.ocv_slope(soc)) ** 2
        branch_noise = (p.polarisation_error * drive) ** 2 + p.polarisation_variance
        ohmic = p.contact_ohm + theta[..., 0] * diaphragm[:, None]

        def states(first, branches):
            return np.concatenate([np.tile(first[:, None, None], (1, 3, 1)), branches], axis=2)

        return SimpleNamespace(
            keep=states(np.ones_like(soc), decay),
            add=states(soc_step, (1 - decay) * drive),
            state_noise=diagonal(states(soc_noise, (1 - decay**2) * branch_noise)),
            known=(self.hysteresis * half_gap)[:, None] - ohmic * current,
            voltage_noise=p.voltage_variance
            + ohmic**2 * p.current_variance
            + self.theta_covariance[..., 0, 0] * (diaphragm[:, None] * current) ** 2,
            emf=self.ocv(soc),
            diaphragm=diaphragm,
            ohmic=ohmic,
            nominal_drive=(charge if current < 0 else discharge) * current,
        )

    def average_health(self, dt, probability):
        if self.window_s == 0:
            self.factor_sum = 0.0
        self.factor_sum += dt * (probability * self.theta[..., 0]).sum(axis=1)
        self.window_s += dt
        if self.window_s >= self.p.soh_window_s:
            self.soh = 1 - (self.factor_sum / self.window_s - 1) * self.soh_per_factor
            self.window_s = 0.0


class Twin(Equations):
    """One cluster's cells."""

    def __init__(self, settings, cell, cells):
        super().__init__(settings, cell, cells)
        p = self.p
        self.soc = np.full(cells, settings.initial_soc)
        self.x = np.tile([settings.initial_soc, 0, 0], (cells, 3, 1))
        variances = [p.initial_soc_variance, *[p.initial_polarisation_variance] * 2]
        self.covariance = np.tile(np.diag(variances), (cells, 3, 1, 1))
        self.probability = np.full((cells, 3), 1 / 3)
        self.regime, self.slow_current, self.drift = DISCHARGE, 0.0, 0.0
        self.branches, self.sensitivities = np.zeros((2, cells, 2))
        self.corrections, self.trend = np.zeros((2, cells))

    def step(self, dt, current, voltage, celsius):
        last = self.regime
        self.steep = current < 0 and self.soc.mean() > self.p.steep_soc
        chain = self.switching(dt, current, voltage, celsius, self.probability)
        if self.p.identify and self.regime != last:
            self.hand_over(last, self.regime)
        model = self.model(self.soc, dt, current, celsius)
        prior = self.probability @ chain
        mixed = [
            mixture(self.probability * chain[:, j] / prior[:, [j]], self.x, self.covariance)
            for j in range(3)
        ]
        x, covariance = (np.stack(part, axis=1) for part in zip(*mixed, strict=True))
        x = model.keep * x + model.add
        covariance = covariance * outer(model.keep, model.keep) + model.state_noise
        likelihood = self.correct(x, covariance, model, voltage)
        self.probability = prior * likelihood / (prior * likelihood).sum(axis=1, keepdims=True)
        self.soc = mixture(self.probability, self.x, self.covariance)[0][:, 0]
        if self.p.identify:
            self.identify(dt, current, voltage, model)
        self.average_health(dt, self.probability)

    def correct(self, x, covariance, model, voltage):
        spread = np.linalg.cholesky(3 * covariance).swapaxes(-1, -2)
        offsets = np.concatenate([np.zeros_like(spread[..., :1, :]), spread, -spread], axis=-2)
        points = x[..., None, :] + offsets
        seen = self.ocv(points[..., 0]) - points[..., 1] - points[..., 2] + model.known[..., None]
        expected = seen @ MEAN_WEIGHTS
        apart = seen - expected[..., None]
        innovation = voltage[:, None] - expected
        variance = apart**2 @ COVARIANCE_WEIGHTS + model.voltage_noise
        variance = np.maximum(variance, (innovation / self.p.gate) ** 2)
        gain = np.einsum(
            "p,nmpi,nmp->nmi", COVARIANCE_WEIGHTS, offsets, apart / variance[..., None]
        )
        self.x = x + gain * innovation[..., None]
        self.covariance = covariance - outer(gain, gain) * variance[..., None, None]
        return np.exp(-(innovation**2) / variance / 2) / np.sqrt(variance)

    def hand_over(self, last, mode):
        """The marginals of the offset and of R_d are replaced; the conditionals stay."""
        theta, covariance = self.theta[:, mode], self.theta_covariance[:, mode]
        for i in (5, 0):
            moved = self.theta[:, last, i] - theta[:, i]
            wanted = self.theta_covariance[:, last, i, i]
            covariance[:, i, i] = np.max([covariance[:, i, i], wanted, moved**2 / 4], axis=0)
            slope = covariance[:, i] / covariance[:, i, [i]]
            theta += slope * moved[:, None]
            covariance += outer(slope, slope) * (wanted - covariance[:, i, i])[:, None, None]
        theta[:, :5] = np.clip(theta[:, :5], LEAST, MOST)

    def identify(self, dt, current, voltage, model):
        p, mode = self.p, self.regime
        theta, covariance = self.theta[:, mode], self.theta_covariance[:, mode]
        decay, gap = model.keep[:, mode, 1:], model.nominal_drive - self.branches
        self.sensitivities = decay * (self.sensitivities + gap * dt / np.array(p.time_constant_s))
        self.branches += (1 - decay) * gap
        self.drift += p.offset_variance_per_s * dt
        self.drift += p.offset_variance_per_soc * abs(current) * dt / p.capacity_as
        excited = abs(current - self.slow_current) > p.excitation_a and not self.steep
        self.slow_current += -np.expm1(-dt / p.time_constant_s[1]) * (current - self.slow_current)
        if excited:
            covariance[:, 5, 5] += self.drift
            self.drift = 0.0
            rates = theta[:, 3:5].copy()
            self.least_squares(dt, current, voltage, model, theta, covariance)
            self.branches += self.sensitivities * (theta[:, 3:5] - rates)
        self.corrections += self.ocv(self.soc) - model.emf

    def least_squares(self, dt, current, voltage, model, theta, covariance):
        p, weight = self.p, self.probability[:, self.regime]
        ohmic, gains = model.ohmic[:, self.regime], theta[:, 1:3]
        polarisation = (gains * self.branches).sum(axis=1)
        modelled = model.emf - self.corrections + model.known[:, self.regime]
        error = modelled - polarisation - theta[:, 5] - voltage
        gradient = np.column_stack(
            [
                model.diaphragm * current,
                self.branches,
                gains * self.sensitivities,
                np.ones(len(error)),
            ]
        )
        cross = np.einsum("nij,nj->ni", covariance, gradient)
        variance = (cross * gradient).sum(axis=1) + p.voltage_variance
        variance += ohmic**2 * p.current_variance + (p.polarisation_error / 5 * polarisation) ** 2
        precision = (weight / np.maximum(variance, (error / p.gate) ** 2))[:, None]
        lever = np.clip(cross[:, 0] / covariance[:, 0, 0] / np.sqrt(variance) / 2, -1, 1)
        push = np.clip(error / np.sqrt(variance), -3, 3)
        self.trend += weight * lever * (push - lever * self.trend) / 64
        forgotten = error**2 / variance * dt / p.memory_s
        forgotten = np.minimum(forgotten, 1 - p.least_forgetting_factor)
        learnt = np.einsum("nii->ni", covariance) < p.prior_variance
        growth = 1 + learnt * (weight * forgotten / 2)[:, None]
        bias = model.diaphragm * ohmic * p.current_variance
        theta += precision * (cross * error[:, None] + covariance[..., 0] * bias[:, None])
        covariance[:] = (covariance - outer(cross * precision, cross)) * outer(growth, growth)
        excess = np.maximum(self.trend**2 - 3.5**2 / 128, 0)
        doubt = weight * lever**2 * excess * 0.05 * p.prior_variance[0]
        covariance[:, 0, 0] += doubt * (covariance[:, 0, 0] < p.prior_variance[0])
        for i in range(5):
            back = np.clip(theta[:, i], LEAST[i], MOST[i]) - theta[:, i]
            theta += covariance[:, i] * (back / covariance[:, i, i])[:, None]
        theta[:, :5] = np.clip(theta[:, :5], LEAST, MOST)
