"""Playing the networks of other libraries: Stable-Baselines3, torch and ONNX.

`network_files` reads them. `sb3_loading` and `sb3_model` play an SB3 model by its `predict`, with
its `normalisation`. A network that has no `predict` is played by `trained`, on one of the
`runtimes`, and its `outputs` are read by their shape. Those guesses keep released programs'
numbers, and must not grow: `policies.predicting` is the contract.
"""
