\ A market garden: how many beds of beans and of squash to plant.
Maximize
  profit: 30 beans + 50 squash
Subject To
  land:  beans + squash <= 12
  water: 2 beans + 5 squash <= 42
  hours: 3 beans + squash <= 30
End
