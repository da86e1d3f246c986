# The least-gain predictor for the plant in the JSON file argv[0].
print("gamma", design(plant(dt = 1, **read_json(argv[0])), "linear.hinf", form = "predictor").gamma)
