"""Settings in format 1. Every key is spelled out, so that no renamed field can change a file."""

from collections.abc import Mapping
from typing import Any

from scs_bt._results.settings import BacktestSettings, ComponentSpec
from scs_bt._rolling.inputs import DataNotes


def encode_settings(settings: BacktestSettings) -> dict[str, Any]:
    """All but the notes on the data, which the variants of a sweep share."""
    rebalance = settings.rebalance
    return {
        "loss": _encode_component(settings.loss),
        "test": _encode_component(settings.test),
        "strategies": [
            {"name": name, **_encode_component(spec)} for name, spec in settings.strategies.items()
        ],
        "alpha": settings.alpha,
        "constraints": settings.constraints,
        "log_returns": settings.log_returns,
        "risk_free": settings.risk_free,
        "seed": settings.seed,
        "window": settings.window,
        "warm_up": settings.warm_up,
        "expanding": settings.expanding,
        "rebalance": list(rebalance) if isinstance(rebalance, tuple) else rebalance,
        "max_missing": settings.max_missing,
        "universe": settings.universe,
        "lag": settings.lag,
        "fees": settings.fees,
        "slippage": settings.slippage,
        "delisting_loss": settings.delisting_loss,
        "periods_per_year": settings.periods_per_year,
        "scs_bt_version": settings.version,
    }


def decode_settings(saved: Mapping[str, Any], data: Mapping[str, Any]) -> BacktestSettings:
    rebalance = saved["rebalance"]
    return BacktestSettings(
        loss=_decode_component(saved["loss"]),
        test=_decode_component(saved["test"]),
        strategies={entry["name"]: _decode_component(entry) for entry in saved["strategies"]},
        alpha=saved["alpha"],
        constraints=saved["constraints"],
        log_returns=saved["log_returns"],
        risk_free=saved["risk_free"],
        seed=saved["seed"],
        window=saved["window"],
        warm_up=saved["warm_up"],
        expanding=saved["expanding"],
        rebalance=tuple(rebalance) if isinstance(rebalance, list) else rebalance,
        max_missing=saved["max_missing"],
        universe=saved["universe"],
        lag=saved["lag"],
        fees=saved["fees"],
        slippage=saved["slippage"],
        delisting_loss=saved["delisting_loss"],
        periods_per_year=saved["periods_per_year"],
        version=saved["scs_bt_version"],
        data=DataNotes(data["source"], tuple(data["notes"]), tuple(data["merged_dates"])),
    )


def encode_notes(notes: DataNotes) -> dict[str, Any]:
    return {
        "source": notes.source,
        "notes": list(notes.notes),
        "merged_dates": list(notes.merged_dates),
    }


def _encode_component(spec: ComponentSpec) -> dict[str, str | None]:
    return {
        "label": spec.label,
        "plugin": spec.plugin,
        "distribution": spec.distribution,
        "version": spec.version,
    }


def _decode_component(saved: Mapping[str, Any]) -> ComponentSpec:
    return ComponentSpec(
        label=saved["label"],
        plugin=saved["plugin"],
        distribution=saved["distribution"],
        version=saved["version"],
    )
