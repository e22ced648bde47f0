"""The statistics and fitness functions of Fischer et al. (2022), for ``fl.tune``."""

from flpy.mse.tuning.fitness import fischer_metrics, fitness_msy, fitness_msy_pa

__all__ = ["fischer_metrics", "fitness_msy", "fitness_msy_pa"]
