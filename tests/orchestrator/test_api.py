import numpy as np
import pytest

import orchestrator


def test_run_returns_arrays_by_flow_and_rb(tmp_path):
    path = orchestrator.drop(out=str(tmp_path), seed=np.int64(2), settings={"radio.resource_blocks": 9})
    result = orchestrator.run(str(path), algorithm="joint", engine="inprocess")
    assert isinstance(result, orchestrator.Result)
    assert result.ue_power_w.shape == result.relay_power_w.shape == (24, 9)
    assert result.rate_bps.shape == result.delay_s.shape == (len(result.flow_ids),)
    assert np.array_equal(result.floor_met, result.rate_bps >= result.required_bps)
    assert result.believed_rate_bps.shape == (result.iterations + 1,)


def test_nested_settings_keep_the_rest_of_the_files_section(tmp_path):
    (tmp_path / "cell.toml").write_text("[layout]\ncellular_per_relay = 1\nd2d_per_relay = 1\n")
    result = orchestrator.run(tmp_path / "cell.toml", engine="inprocess", settings={"layout": {"relays": 2}})
    assert len(result.flow_ids) == 4


@pytest.mark.parametrize("arguments", [{"engine": "threads"}, {"seed": 1.5}, {"settings": {"radio.rbs": 4}}])
def test_bad_input_is_an_input_error(arguments):
    with pytest.raises(orchestrator.InputError):
        orchestrator.run(**arguments)
