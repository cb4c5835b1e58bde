from .strategies import StrategyContext as StrategyContext
