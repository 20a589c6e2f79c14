NAME          
 XU beans     land
 XU squash    water
ENDATA
