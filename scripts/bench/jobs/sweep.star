# Least-gain predictors for the plant in argv[0], as its sensors get noisier.
data = read_json(argv[0])
plants = [plant(dt = 1, **dict(data, Dyw = (1 + i / 10) * matrix(data["Dyw"]))) for i in range(40)]
results = sweep([dict(plant = p, method = "linear.hinf", form = "predictor") for p in plants])
print("total", sum([r.value.gamma for r in results]))
