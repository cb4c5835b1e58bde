"""What the built-in losses have in common. Each inherits these methods' descriptions."""

from abc import ABCMeta, abstractmethod

from ._shared import Floats


class _Loss(metaclass=ABCMeta):
    @abstractmethod
    def figure(self, value: Floats, periods_per_year: float) -> Floats:
        """Turn losses into the figure that reports show, which ``figure_name`` names.

        Args:
            value: Losses of one period.
            periods_per_year: The rows in a year, for a yearly figure.

        Returns:
            A figure for each loss.
        """


class _MomentLoss(_Loss):
    @abstractmethod
    def value(self, mean: Floats, variance: Floats) -> Floats:
        """Compute each portfolio's loss. Lower is better.

        Args:
            mean: Each portfolio's mean return in one period.
            variance: The variance of its returns, with divisor T - 1.

        Returns:
            A loss for each portfolio.
        """

    @abstractmethod
    def gradient(self, mean: Floats, variance: Floats) -> tuple[Floats | float, Floats | float]:
        """Differentiate the loss, for standard errors by the delta method.

        Args:
            mean: Each portfolio's mean return in one period.
            variance: The variance of its returns, with divisor T - 1.

        Returns:
            The derivatives by mean and by variance, each an array or one number for all.
        """


class _SeriesLoss(_Loss):
    @abstractmethod
    def value_of(self, y: Floats) -> Floats:
        """Compute each portfolio's loss. Lower is better.

        Args:
            y: Returns, of shape (portfolios, T).

        Returns:
            A loss for each portfolio.
        """

    @abstractmethod
    def influence_of(self, y: Floats) -> Floats:
        """Compute how each row moves each portfolio's loss, for standard errors.

        Args:
            y: Returns, of shape (portfolios, T).

        Returns:
            The influence series, in the shape of ``y``. The engine centres them.
        """
